#include "proto/answers/question.h"

#include "common/estimate/confidence.h"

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

void question_take_k(question *q, int64_t least)
{
    int64_t k = DEFAULT_K;
    query_integer(&q->asked, "k", least, CS_MAX_TOP, &k);
    q->k = (size_t)k;
}

void question_take_period(question *q, const char *last, const char *ago, side *at)
{
    if (query_duration(&q->asked, last, &at->last_ms) && at->last_ms == 0)
        query_refuse(&q->asked, last, "it must be longer than 0");
    query_duration(&q->asked, ago, &at->ago_ms);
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
    return cs_parts_period(at->subject->parts, at->subject->now_ms, at->last_ms, at->ago_ms,
                           &at->period, q->asked.error);
}

cs_status side_open(question *q, side *at)
{
    cs_status status = side_find_period(q, at);
    if (status == CS_OK && (at->last_ms || at->ago_ms))
        status = question_spend(q, cs_params_memory(&side_shape(at)->params));
    return status ? status
                  : cs_view_open(at->subject->parts, at->period, &at->view, q->asked.error);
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

void branch_count(branch list, cs_span key, const cs_estimate *count)
{
    branch item = branch_object(list, NULL);
    branch_key(item, key);
    branch_estimate(item, count);
}

cs_status branch_ranking(branch list, const cs_estimator *estimator, const cs_buf *candidates,
                         size_t k, cs_error *error)
{
    cs_key_count *ranked = candidates->failed ? NULL : calloc(CS_MAX(k, 1), sizeof *ranked);
    if (!ranked)
        return cs_fail_memory(error);
    const void *keys = candidates->data;
    cs_status status =
        cs_estimator_rank(estimator, keys, candidates->size / sizeof(cs_span), ranked, &k, error);
    for (size_t i = 0; status == CS_OK && i < k; i++)
        branch_count(list, (cs_span){ranked[i].key, ranked[i].key_size}, &ranked[i].count);
    free(ranked);
    return status;
}
