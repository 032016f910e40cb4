/* The sum of a sketch's parts over a period: what a query looks at. */
#ifndef COMMON_REPLICA_VIEW_H
#define COMMON_REPLICA_VIEW_H

#include "common/replica/parts.h"

/*
 * The slots that cover the `last_ms` that ended `ago_ms` before now; a `last_ms` of 0 reaches back
 * to the start of the window. A period that ends now takes in any later slots too, which a clock
 * that is off has filled. CS_INVALID if it lies outside the window, or there is none to narrow.
 */
cs_status cs_parts_period(const cs_parts *parts, uint64_t now_ms, uint64_t last_ms, uint64_t ago_ms,
                          cs_period *period, cs_error *error);

/* A view lasts until its parts change. Several may be open at once. */
typedef struct cs_view {
    const cs_parts *parts;
    cs_period period;
    const cs_sketch *sum; /* for its counters; the candidates come from cs_view_candidates */
    cs_moment moment;
    cs_sketch *owned;
} cs_view;

/* CS_OVERFLOW if a counter of the sum does not fit. Asking again for all slots of an unchanged
 * sketch costs nothing. */
cs_status cs_view_open(cs_parts *parts, cs_period period, cs_view *view, cs_error *error);
void cs_view_close(cs_view *view);

/* How many updates the view's parts have taken. */
uint64_t cs_view_updates(const cs_view *view);

/* Appends a cs_span to `keys` for each candidate of each of its parts, with repeats. */
void cs_view_candidates(const cs_view *view, cs_buf *keys);

/* Whether the sum of all parts would fit, were these encodings to replace their other versions. */
cs_status cs_parts_check_sum(const cs_parts *parts, const cs_encoded *encodings, size_t count,
                             cs_error *error);

#endif
