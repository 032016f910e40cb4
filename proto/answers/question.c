#include "proto/answers/question.h"

#include "proto/text/timestamp.h"

#include <stdlib.h>

enum {
    DEFAULT_K = 10
};

question question_of(cs_span parameters, size_t max_memory, cs_error *error)
{
    return (question){.asked = query_parse(parameters, error), .max_memory = max_memory};
}

void question_take_confidence(question *q)
{
    q->confidence = CS_DEFAULT_CONFIDENCE;
    if (query_real(&q->asked, "confidence", &q->confidence) && q->asked.status == CS_OK)
        q->asked.status = cs_confidence_check(q->confidence, q->asked.error);
}

void question_take_k(question *q, int64_t least, const cs_params *params, bool v2)
{
    size_t most = v2 ? cs_params_head_size(params) : params->top;
    int64_t k = DEFAULT_K;
    q->k_given = query_integer(&q->asked, "k", least, v2 ? INT32_MAX : CS_MAX_TOP, &k);
    if (v2 && q->k_given && (size_t)k > most)
        query_refuse(&q->asked, "k",
                     most ? "this sketch can list at most %zu keys"
                          : "this sketch lists %zu keys, since its top is 0",
                     most);
    q->k = CS_MIN((size_t)k, most);
}

static const char *prefixed(char room[8], const char *prefix, const char *name)
{
    stpcpy(stpcpy(room, prefix), name);
    return room;
}

static void take_time(question *q, const char *name, uint64_t *time_ms)
{
    cs_span text;
    cs_error cause;
    if (query_text(&q->asked, name, &text) && timestamp_parse(text, time_ms, &cause) != CS_OK)
        query_refuse(&q->asked, name, "%s", cause.message);
}

void question_take_period(question *q, const char *prefix, side *at)
{
    char name[8];
    if (query_duration(&q->asked, prefixed(name, prefix, "last"), &at->last_ms) && at->last_ms == 0)
        query_refuse(&q->asked, name, "it must be longer than 0");
    query_duration(&q->asked, prefixed(name, prefix, "ago"), &at->ago_ms);
    take_time(q, prefixed(name, prefix, "from"), &at->between.from_ms);
    take_time(q, prefixed(name, prefix, "to"), &at->between.to_ms);
}

cs_status question_spend(question *q, size_t size)
{
    if (size > q->max_memory)
        return cs_fail(q->asked.error, CS_LIMIT,
                       "the answer needs %zu more bytes of memory, and the limits leave %zu", size,
                       q->max_memory);
    q->max_memory -= size;
    return CS_OK;
}

cs_status side_find_period(question *q, side *at)
{
    bool between = !cs_period_equal(at->between, CS_ALL_TIME);
    if (between && (at->last_ms || at->ago_ms))
        return cs_fail(q->asked.error, CS_INVALID, "give from and to, or last and ago, not both");
    if (between)
        return cs_parts_period_between(at->subject->parts, at->subject->now_ms, at->between,
                                       &at->period, q->asked.error);
    return cs_parts_period(at->subject->parts, at->subject->now_ms, at->last_ms, at->ago_ms,
                           &at->period, q->asked.error);
}

cs_status side_open(question *q, side *at, cs_needs needs)
{
    const answer_subject *subject = at->subject;
    cs_error *error = q->asked.error;
    cs_status status = side_find_period(q, at);
    if (status == CS_OK &&
        (at->last_ms || at->ago_ms || !cs_period_equal(at->between, CS_ALL_TIME)))
        status = question_spend(q, cs_counters_memory(&side_shape(at)->params));
    if (status != CS_OK)
        return status;
    if (!subject->progress)
        return cs_view_open(subject->parts, at->period, &at->view, error);
    status = cs_view_draft(subject->parts, at->period, needs, &subject->progress->draft, &at->view,
                           error);
    return status != CS_OK || at->view ? status : side_postpone(q, at);
}

cs_status side_postpone(const question *q, const side *at)
{
    at->subject->progress->unfinished = true;
    return cs_fail(q->asked.error, CS_TIMEOUT, "the answer is not finished");
}

size_t answer_progress_memory(const answer_progress *progress)
{
    return cs_draft_memory(&progress->draft) + progress->history.capacity;
}

void answer_progress_end(answer_progress *progress, cs_parts *parts)
{
    cs_draft_end(&progress->draft, parts);
    cs_buf_free(&progress->history);
    *progress = (answer_progress){0};
}

void branch_period(branch object, cs_period period)
{
    branch_u64(object, "from", period.from_ms);
    branch_u64(object, "to", period.to_ms);
}

branch branch_side(branch object, const side *at)
{
    branch_text(object, "sketch", at->subject->name);
    if (side_shape(at)->window_ms)
        branch_period(object, at->period);
    return object;
}

void branch_count(branch list, cs_span key, const cs_answer *count, bool v2)
{
    branch item = branch_object(list, NULL);
    branch_key(item, key);
    branch_answer(item, count, v2);
}

void branch_skew(branch object, branch f2, const cs_skew *skew, bool v2)
{
    branch_answer(f2, &skew->f2, v2);
    if (v2) {
        branch_value(object, "total", &skew->total);
        branch_real(object, "effective_keys", skew->effective_keys);
    }
}

cs_status branch_ranking(branch object, const char *name, const cs_estimator *estimator,
                         const cs_top_request *request, cs_error *error)
{
    bool v2 = estimator->known.head != NULL;
    cs_ranking ranking = {0};
    cs_key_answer *top = malloc((request->k + 1) * sizeof *top);
    cs_status status =
        top ? cs_estimator_top(estimator, request, top, &ranking, error) : cs_fail_memory(error);
    branch list = branch_array(object, name);
    for (size_t i = 0; i < ranking.count; i++)
        branch_count(list, (cs_span){top[i].key, top[i].key_size}, &top[i].count, v2);
    if (v2) {
        branch_real(object, "others_at_most", ranking.others_at_most);
        branch_bool(object, "complete", ranking.complete);
    }
    free(top);
    return status;
}
