/* The F2 and the updates of each slot of a window. */
#include "proto/answers/question.h"

#include <math.h>

static void put_slot(branch list, const side *at, cs_period period, uint64_t updates,
                     const cs_skew *skew)
{
    branch item = branch_object(list, NULL);
    branch_period(item, period);
    branch_u64(item, "updates", updates);
    branch_skew(item, branch_object(item, "f2"), skew, at->subject->v2);
}

static cs_status put_filled_slot(const question *q, const side *at, cs_period period, branch list)
{
    cs_parts *parts = at->subject->parts;
    cs_purpose purpose = {.with_head = at->subject->v2, .confidence = q->confidence};
    cs_view *view = NULL;
    const cs_estimator *estimator = NULL;
    cs_status status = cs_view_open(parts, period, &view, q->asked.error);
    if (status == CS_OK)
        status = cs_view_estimator(view, purpose, &estimator, q->asked.error);
    if (status == CS_OK) {
        cs_skew skew = cs_estimator_skew(estimator, q->confidence);
        put_slot(list, at, period, cs_parts_updates(parts, period), &skew);
    }
    cs_view_close(view);
    return status;
}

/* Every slot up to now, empty or not. A clock that is off may have filled later ones, any time
 * ahead, so there only the filled ones are listed. */
static cs_status put_slots(const question *q, const side *at, branch list)
{
    static const cs_skew nothing = {{{.digits = "0"}, CS_EXACT}, {.digits = "0"}, NAN};
    cs_parts *parts = at->subject->parts;
    uint64_t slot_ms = cs_shape_slot_ms(side_shape(at));
    cs_status status = CS_OK;
    size_t next = 0;
    for (uint64_t from_ms = at->period.from_ms; from_ms < at->period.to_ms && !status;) {
        while (next < parts->slot_count && parts->slots[next].start_ms < from_ms)
            next++;
        uint64_t filled_ms = next < parts->slot_count ? parts->slots[next].start_ms : UINT64_MAX;
        cs_period slot = {from_ms, from_ms + slot_ms};
        if (from_ms == filled_ms)
            status = put_filled_slot(q, at, slot, list);
        else if (from_ms <= at->subject->now_ms)
            put_slot(list, at, slot, 0, &nothing);
        else
            slot.to_ms = filled_ms;
        from_ms = slot.to_ms;
    }
    return status;
}

cs_status answer_history(const answer_subject *subject, cs_span parameters, size_t max_memory,
                         cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    side at = side_of(subject);
    question_take_confidence(&q);
    question_take_period(&q, "", &at);
    cs_status status = query_check(&q.asked);
    if (status == CS_OK && !side_shape(&at)->window_ms)
        status = cs_fail(error, CS_INVALID, "only a sketch with a window has a history");
    if (status == CS_OK)
        status = side_find_period(&q, &at);
    if (status == CS_OK)
        status = question_spend(&q, cs_counters_memory(&side_shape(&at)->params));
    if (status == CS_OK) {
        document doc;
        branch root = branch_side(document_begin(&doc), &at);
        status = put_slots(&q, &at, branch_array(root, "slots"));
        branch_real(root, "confidence", q.confidence);
        status = document_conclude(&doc, status, out, error);
    }
    query_free(&q.asked);
    return status;
}
