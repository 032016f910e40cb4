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

#include "common/sketch/counters.h"

void cs_packed_put(cs_buf *out, const cs_counters *counters);

/* The most bytes that counters of these parameters take when packed. */
size_t cs_packed_size(const cs_params *params);

/* Whether the bytes are well formed. If so, `bound` is their largest absolute value. */
bool cs_packed_check(cs_span packed, size_t cells, uint64_t *bound);

/* Adds or takes away checked counters of the same size, whose largest is `bound`. */
void cs_packed_add(cs_counters *counters, cs_span packed, uint64_t bound, int sign);

#endif
