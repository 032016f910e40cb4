/* The F2 and the updates of each slot of a window. */
#include "proto/answers/question.h"

#include <math.h>

/* What was found in one slot. */
typedef struct reading {
    uint64_t start_ms;
    uint64_t updates;
    cs_skew skew;
} reading;

static cs_status read_slot(const question *q, const side *at, const cs_slot *slot, cs_buf *readings)
{
    cs_parts *parts = at->subject->parts;
    cs_period period = {slot->start_ms, slot->start_ms + cs_shape_slot_ms(side_shape(at))};
    cs_purpose purpose = {.with_head = at->subject->v2, .confidence = q->confidence};
    cs_view *view = NULL;
    const cs_estimator *estimator = NULL;
    cs_status status = cs_view_open(parts, period, &view, q->asked.error);
    if (status == CS_OK)
        status = cs_view_estimator(view, purpose, &estimator, q->asked.error);
    if (status == CS_OK) {
        reading found = {slot->start_ms, .skew = cs_estimator_skew(estimator, q->confidence)};
        for (size_t i = 0; i < slot->count; i++)
            found.updates += slot->parts[i]->header.updates;
        cs_buf_put(readings, &found, sizeof found);
    }
    cs_view_close(view);
    return readings->failed ? cs_fail_memory(q->asked.error) : status;
}

/* Goes on from the last slot that was read, unless a reset has come since. */
static cs_status read_slots(const question *q, const side *at, answer_progress *progress)
{
    const cs_parts *parts = at->subject->parts;
    cs_buf *readings = &progress->history;
    if (progress->history_reset_us != parts->metadata.marks.reset_us)
        readings->size = 0;
    progress->history_reset_us = parts->metadata.marks.reset_us;
    uint64_t from_ms = at->period.from_ms;
    if (readings->size > 0)
        from_ms = ((const reading *)(readings->data + readings->size))[-1].start_ms + 1;

    cs_status status = CS_OK;
    size_t work = 0;
    for (size_t i = 0; status == CS_OK && i < parts->slot_count; i++) {
        const cs_slot *slot = &parts->slots[i];
        if (slot->start_ms < from_ms || slot->start_ms >= at->period.to_ms)
            continue;
        if (work >= CS_STEP_WORK && at->subject->progress)
            return side_postpone(q, at);
        work += cs_slot_work(slot, cs_parts_params(parts)) +
                cs_params_cells(cs_parts_params(parts)) / 4;
        status = read_slot(q, at, slot, readings);
    }
    return status;
}

static void put_slot(branch list, const side *at, const reading *slot)
{
    branch item = branch_object(list, NULL);
    branch_period(item,
                  (cs_period){slot->start_ms, slot->start_ms + cs_shape_slot_ms(side_shape(at))});
    branch_u64(item, "updates", slot->updates);
    branch_skew(item, branch_object(item, "f2"), &slot->skew, at->subject->v2);
}

/* Every slot up to now, empty or not. A clock that is off may have filled later ones, any time
 * ahead, so there only the filled ones are listed. */
static void put_slots(const side *at, const reading *filled, size_t count, branch list)
{
    static const cs_skew nothing = {{{.digits = "0"}, CS_EXACT}, {.digits = "0"}, NAN};
    size_t next = 0;
    for (uint64_t from_ms = at->period.from_ms;
         from_ms < at->period.to_ms && from_ms <= at->subject->now_ms;
         from_ms += cs_shape_slot_ms(side_shape(at))) {
        bool is_filled = next < count && filled[next].start_ms == from_ms;
        put_slot(list, at, is_filled ? &filled[next++] : &(reading){from_ms, 0, nothing});
    }
    while (next < count)
        put_slot(list, at, &filled[next++]);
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
    answer_progress at_once = {0};
    answer_progress *progress = subject->progress ? subject->progress : &at_once;
    if (status == CS_OK)
        status = read_slots(&q, &at, progress);
    if (status == CS_OK) {
        document doc;
        branch root = branch_side(document_begin(&doc), &at);
        put_slots(&at, (const reading *)progress->history.data,
                  progress->history.size / sizeof(reading), branch_array(root, "slots"));
        branch_real(root, "confidence", q.confidence);
        status = document_end(&doc, out, error);
    }
    answer_progress_end(&at_once, NULL);
    query_free(&q.asked);
    return status;
}
