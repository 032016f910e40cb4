/* Reading a batch: one update at a time, or a slice at a time with the ids of its keys. */
#ifndef COMMON_SKETCH_SLICE_H
#define COMMON_SKETCH_SLICE_H

#include "common/hash/hash.h"
#include "common/sketch/batch.h"

static inline int64_t cs_batch_delta(const cs_batch *batch, size_t index)
{
    return batch->deltas ? batch->deltas[index] : 1;
}

/* The key at `index`, where `text_offset` bytes of text come before it. */
static inline cs_span cs_batch_key(const cs_batch *batch, size_t index, size_t text_offset,
                                   char digits[CS_DECIMAL_SIZE])
{
    if (batch->integers)
        return cs_key_spell(batch->integers[index], digits);
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a batch has integers or sizes */
    return (cs_span){batch->text.data + text_offset, batch->sizes[index]};
}

/* Consecutive updates of a batch. */
typedef struct cs_slice {
    size_t count;
    const cs_unaligned_u64 *ids;
    const cs_unaligned_i64 *deltas; /* NULL when each is 1 */
    const cs_unaligned_u16 *sizes;  /* NULL when the keys are integers */
    const char *text;               /* the keys, back to back */

    /* Where the last key that was named lies. */
    size_t named;
    size_t named_offset;
} cs_slice;

/* Takes `count` updates off the front of `rest`. The ids of text keys go in `room`. */
static inline cs_slice cs_slice_take(cs_batch *rest, size_t count, uint64_t seed, uint64_t *room)
{
    cs_slice slice = {.count = count, .ids = rest->integers, .deltas = rest->deltas};
    if (rest->integers) {
        rest->integers += count;
    } else {
        slice.ids = room;
        slice.sizes = rest->sizes;
        slice.text = rest->text.data;
        rest->text = cs_key_ids(rest->text, rest->sizes, count, seed, room);
        rest->sizes += count;
    }
    if (rest->deltas)
        rest->deltas += count;
    rest->count -= count;
    return slice;
}

static inline int64_t cs_slice_delta(const cs_slice *slice, size_t index)
{
    return slice->deltas ? slice->deltas[index] : 1;
}

/* Few keys are ever needed by name, so a name is searched for, from the last one on. */
static inline cs_span cs_slice_key(cs_slice *slice, size_t index, char digits[CS_DECIMAL_SIZE])
{
    if (!slice->sizes)
        return cs_key_spell(slice->ids[index], digits);
    if (index < slice->named)
        slice->named = slice->named_offset = 0;
    while (slice->named < index)
        slice->named_offset += slice->sizes[slice->named++];
    return (cs_span){slice->text + slice->named_offset, slice->sizes[index]};
}

#endif
