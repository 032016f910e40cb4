/* Sorting a batch whose updates carry times into one batch for each slot. */
#ifndef COMMON_REPLICA_TIMED_H
#define COMMON_REPLICA_TIMED_H

#include "common/replica/part.h"

/* A change, and a time within the slot that it is for. */
typedef struct cs_timed_change {
    uint64_t time_ms;
    cs_change change;
} cs_timed_change;

typedef struct cs_sorted_batch {
    cs_timed_change *changes;
    size_t count;
    void *storage;
} cs_sorted_batch;

/* Keeps the order within each slot. The updates that have left the window become one change, with
 * the time 0. No time is more than minutes ahead of `now_ms`. Free the result in any case. */
cs_status cs_batch_sort(const cs_batch *batch, const cs_shape *shape, uint64_t now_ms,
                        cs_sorted_batch *sorted, cs_error *error);
void cs_sorted_batch_free(cs_sorted_batch *sorted);

#endif
