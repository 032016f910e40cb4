/* The sum of a sketch's parts over a period: what a query looks at. */
#ifndef COMMON_REPLICA_VIEW_H
#define COMMON_REPLICA_VIEW_H

#include "common/estimate/estimate.h"
#include "common/replica/parts.h"

/*
 * The slots that cover the `last_ms` that ended `ago_ms` before now; a `last_ms` of 0 reaches back
 * to the start of the window. A period that ends now takes in any later slots too, which a clock
 * that is off has filled. CS_INVALID if it lies outside the window, or there is none to narrow.
 */
cs_status cs_parts_period(const cs_parts *parts, uint64_t now_ms, uint64_t last_ms, uint64_t ago_ms,
                          cs_period *period, cs_error *error);

/* Likewise, the slots that cover a stretch of time, either of whose ends may be open. */
cs_status cs_parts_period_between(const cs_parts *parts, uint64_t now_ms, cs_period asked,
                                  cs_period *period, cs_error *error);

/* New wide counters with the period's S(f). CS_OVERFLOW if one does not fit. */
cs_status cs_parts_sum_counters(cs_parts *parts, cs_period period, cs_counters **sum,
                                cs_error *error);

/* Whether the sum of all parts would fit, were these to replace their other versions. */
cs_status cs_parts_check_sum(cs_parts *parts, const cs_encoded *encodings, size_t count,
                             cs_error *error);

/*
 * A view adds up each thing when it is first asked for it, and keeps that until it is closed. The
 * view of all slots keeps it until the parts change. None may be open then; several may be at once.
 */
typedef struct cs_view cs_view;

cs_status cs_view_open(cs_parts *parts, cs_period period, cs_view **view, cs_error *error);
void cs_view_close(cs_view *view);

/* What a view will be asked for. Without `counters`, those are wanted only if the head is not
 * exact. */
typedef struct cs_needs {
    bool counters, head, candidates;
} cs_needs;

/*
 * A view of many slots, added up a few milliseconds' worth at a time. The sketch may change between
 * two steps: each slot is then in the view as it was at its step, with its counters and its head of
 * one moment. A reset or a delete starts the draft again. Zeroed, it has not begun.
 */
typedef struct cs_draft {
    cs_view *view; /* NULL until it begins */
    bool finished;
    cs_metadata metadata; /* the sketch's, when it began */
    uint64_t stamp;
    uint64_t next_ms; /* the start of the first slot that is not in it */
    cs_sum heads;
    cs_sum candidates;
} cs_draft;

enum {
    CS_STEP_WORK = 256 << 10 /* in terms of cs_slot_work */
};

/* Opens a view if that takes one step. Otherwise takes a step and gives NULL: call it again, with
 * the same period and needs, for the sketch that has the name by then. */
cs_status cs_view_draft(cs_parts *parts, cs_period period, cs_needs needs, cs_draft *draft,
                        cs_view **view, cs_error *error);
size_t cs_draft_memory(const cs_draft *draft);

/* Leaves the draft zeroed. Given the sketch, and if that has not changed, a finished view of all
 * slots stays with it. No view of the sketch may be open. */
void cs_draft_end(cs_draft *draft, cs_parts *parts);

cs_status cs_view_counters(cs_view *view, const cs_counters **counters, cs_error *error);
cs_status cs_view_head(cs_view *view, const cs_head **head, cs_error *error);
cs_status cs_view_candidates(cs_view *view, const cs_members **candidates, cs_error *error);
cs_status cs_view_evidence(cs_view *view, bool with_head, cs_evidence *known, cs_error *error);

/* What an estimator is wanted for. */
typedef struct cs_purpose {
    bool with_head;
    bool for_counts; /* or else only for F2 */
    double confidence;
} cs_purpose;

/* It lasts until the view is asked for another. */
cs_status cs_view_estimator(cs_view *view, cs_purpose purpose, const cs_estimator **estimator,
                            cs_error *error);

#endif
