/* A counting sort, so that rows cost the same in any order. */
#include "common/replica/timed.h"

#include <stdlib.h>

/* One slot's share of the batch: first its size, and then where its next update goes. */
typedef struct share {
    size_t updates;
    size_t text;
} share;

typedef struct sorter {
    const cs_batch *batch;
    uint64_t
        first_ms; /* share 0 is for what has expired, and share 1 for the slot that starts here */
    uint64_t slot_ms;
    size_t share_count;
    share *shares;
    uint32_t *share_of; /* for each update */
} sorter;

static void find_span(sorter *sort, const cs_shape *shape, uint64_t now_ms)
{
    uint64_t earliest_ms = UINT64_MAX;
    uint64_t latest_ms = 0;
    for (size_t i = 0; i < sort->batch->count; i++) {
        earliest_ms = CS_MIN(earliest_ms, sort->batch->times_ms[i]);
        latest_ms = CS_MAX(latest_ms, sort->batch->times_ms[i]);
    }
    sort->slot_ms = cs_shape_slot_ms(shape);
    sort->first_ms =
        CS_MAX(cs_shape_slot_at(shape, earliest_ms), cs_shape_oldest_slot(shape, now_ms));
    sort->share_count =
        latest_ms < sort->first_ms ? 1 : 2 + (latest_ms - sort->first_ms) / sort->slot_ms;
}

static void measure_shares(sorter *sort)
{
    const cs_batch *batch = sort->batch;
    for (size_t i = 0; i < batch->count; i++) {
        uint64_t time_ms = batch->times_ms[i];
        uint64_t at = time_ms < sort->first_ms ? 0 : 1 + (time_ms - sort->first_ms) / sort->slot_ms;
        sort->share_of[i] = (uint32_t)at;
        sort->shares[at].updates++;
        sort->shares[at].text += batch->integers ? 0 : batch->sizes[i];
    }
}

/* The sorted columns, and the batches that are cut from them. */
typedef struct columns {
    cs_batch *batches;
    uint64_t *integers;
    int64_t *deltas;
    uint16_t *sizes;
    char *text;
} columns;

static void cut_batches(sorter *sort, const columns *out, cs_sorted_batch *sorted)
{
    const cs_batch *batch = sort->batch;
    share next = {0};
    for (size_t at = 0; at < sort->share_count; at++) {
        share size = sort->shares[at];
        sort->shares[at] = next;
        if (size.updates == 0)
            continue;
        cs_batch *cut = &out->batches[sorted->count];
        *cut = (cs_batch){.count = size.updates,
                          .integers = batch->integers ? out->integers + next.updates : NULL,
                          .sizes = batch->integers ? NULL : out->sizes + next.updates,
                          .text = {out->text + next.text, size.text},
                          .deltas = batch->deltas ? out->deltas + next.updates : NULL};
        sorted->changes[sorted->count++] =
            (cs_timed_change){at ? sort->first_ms + (at - 1) * sort->slot_ms : 0,
                              {.batch = cut, .updates = size.updates}};
        next = (share){next.updates + size.updates, next.text + size.text};
    }
}

static void move_updates(const sorter *sort, const columns *out)
{
    const cs_batch *batch = sort->batch;
    const char *key = batch->text.data;
    for (size_t i = 0; i < batch->count; i++) {
        share *next = &sort->shares[sort->share_of[i]];
        if (batch->deltas)
            out->deltas[next->updates] = batch->deltas[i];
        if (batch->integers) {
            out->integers[next->updates++] = batch->integers[i];
            continue;
        }
        size_t size = out->sizes[next->updates++] = batch->sizes[i];
        memcpy(out->text + next->text, key, size);
        next->text += size;
        key += size;
    }
}

static cs_status sort_into(sorter *sort, cs_sorted_batch *sorted, cs_error *error)
{
    size_t count = sort->batch->count;
    size_t most = CS_MIN(sort->share_count, count);
    sorted->changes = calloc(most + 1, sizeof *sorted->changes);
    sorted->storage =
        malloc(most * sizeof(cs_batch) + count * (2 * sizeof(uint64_t) + sizeof(uint16_t)) +
               sort->batch->text.size + 1);
    if (!sort->shares || !sort->share_of || !sorted->changes || !sorted->storage)
        return cs_fail_memory(error);
    columns out = {.batches = sorted->storage};
    out.integers = (uint64_t *)(out.batches + most);
    out.deltas = (int64_t *)(out.integers + count);
    out.sizes = (uint16_t *)(out.deltas + count);
    out.text = (char *)(out.sizes + count);
    measure_shares(sort);
    cut_batches(sort, &out, sorted);
    move_updates(sort, &out);
    return CS_OK;
}

cs_status cs_batch_sort(const cs_batch *batch, const cs_shape *shape, uint64_t now_ms,
                        cs_sorted_batch *sorted, cs_error *error)
{
    *sorted = (cs_sorted_batch){0};
    sorter sort = {.batch = batch};
    find_span(&sort, shape, now_ms);
    sort.shares = calloc(sort.share_count, sizeof *sort.shares);
    sort.share_of = malloc((batch->count + 1) * sizeof *sort.share_of);
    cs_status status = sort_into(&sort, sorted, error);
    free(sort.shares);
    free(sort.share_of);
    return status;
}

void cs_sorted_batch_free(cs_sorted_batch *sorted)
{
    free(sorted->changes);
    free(sorted->storage);
}
