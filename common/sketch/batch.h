/*
 * A batch of updates to one sketch: where every transport joins the path to the kernel.
 *
 * It is a set of columns, laid out as in a frame, so that one is applied straight from the buffer
 * it was read into.
 */
#ifndef COMMON_SKETCH_BATCH_H
#define COMMON_SKETCH_BATCH_H

#include "common/base/bytes.h"

typedef struct cs_batch {
    size_t count;
    const cs_unaligned_u64 *integers; /* the keys, or NULL when they are text */
    const cs_unaligned_u16 *sizes;    /* of each text key: 1 to CS_MAX_KEY_SIZE */
    cs_span text;                     /* the text keys, back to back */
    const cs_unaligned_i64 *deltas;   /* NULL when each is 1 */
    const cs_unaligned_u64 *times_ms; /* NULL when each update counts as now */
} cs_batch;

/* The sum of the deltas' absolute values, or UINT64_MAX if that is less. */
uint64_t cs_batch_weight(const cs_batch *batch);

/* Removes the first `count` updates from `rest`, and returns them. */
cs_batch cs_batch_take(cs_batch *rest, size_t count);

/* Collects updates into a batch. A zeroed batcher is empty and ready. */
typedef struct cs_batcher {
    size_t count;
    cs_buf integers;
    cs_buf sizes;
    cs_buf text;
    cs_buf deltas; /* empty while each is 1 */
    cs_buf times_ms;
} cs_batcher;

/* Each returns false, with the batcher unchanged, when memory runs out. The caller has checked the
 * key's size. Integers that share a batch with text are spelled in decimal. */
bool cs_batcher_add(cs_batcher *batcher, cs_span key, int64_t delta);
bool cs_batcher_add_integer(cs_batcher *batcher, uint64_t key, int64_t delta);

/* Likewise, with a time. Of the updates in a batch, all have one or none has. */
bool cs_batcher_add_at(cs_batcher *batcher, cs_span key, int64_t delta, uint64_t time_ms);

/* Likewise, a whole batch. It also returns false if either has times, or if one has integers and
 * the other text. */
bool cs_batcher_append(cs_batcher *batcher, const cs_batch *batch);

/* The batch lasts until the batcher changes. */
cs_batch cs_batcher_batch(const cs_batcher *batcher);

/* Empties the batcher and keeps its memory. */
void cs_batcher_clear(cs_batcher *batcher);
void cs_batcher_free(cs_batcher *batcher);

#endif
