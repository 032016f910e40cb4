/*
 * Counters in their compact form, which is the same in memory, on disk and on the wire.
 *
 * The rows, back to back, are cut into blocks of 64 counters. Blocks of zeros are left out, and
 * each other one is
 *
 *     | block number u32 | bitmap of nonzero counters u64 | size u8 | values ... |
 *
 * where a value takes `size` bytes, in two's complement. Ten keys cost some hundreds of bytes, and
 * a full table packs at about a nanosecond a counter, since no branch depends on a value.
 */
#ifndef COMMON_SKETCH_PACKED_H
#define COMMON_SKETCH_PACKED_H

#include "common/sketch/sketch.h"

void cs_packed_put(cs_buf *out, const int64_t *counters, size_t cells);

/* Walks the nonzero counters. Set the first two members, and zero the rest. */
typedef struct cs_packed_cursor {
    cs_reader reader;
    size_t cells;

    size_t block_end; /* the index just past the current block */
    uint64_t bitmap;  /* what is left of that block */
    size_t value_size;
} cs_packed_cursor;

/* False at the end, or where the bytes are malformed, which fails the reader. */
bool cs_packed_next(cs_packed_cursor *cursor, size_t *index, int64_t *value);

/* Whether the bytes are well formed. If so, `bound` is their largest absolute value. */
bool cs_packed_check(cs_span packed, size_t cells, uint64_t *bound);

/* Adds checked counters of size `from`, shrinking them to the sketch's. Counters wrap, and false
 * says that one did. The caller brings the sketch's bound up to date. */
bool cs_packed_add(cs_sketch *sketch, cs_span packed, const cs_params *from);

/* Takes back counters of the sketch's own size, and any wrapping that they caused. */
void cs_packed_subtract(cs_sketch *sketch, cs_span packed);

#endif
