/* The library's questions about a sketch: with its head, or as the paper asks them. */
#include "common/estimate/compare.h"
#include "common/estimate/top.h"
#include "common/sketch/sketch.h"

#include <stdlib.h>

static cs_evidence evidence_of(const cs_sketch *sketch, bool with_head)
{
    return (cs_evidence){sketch->params, with_head ? &sketch->head : NULL, sketch->counters};
}

static cs_status open_estimator(cs_evidence known, double confidence, bool for_counts,
                                cs_estimator *estimator, cs_error *error)
{
    if (cs_confidence_check(confidence, error))
        return CS_INVALID;
    return cs_estimator_open(estimator, known, cs_tolerance(&known, confidence, for_counts), error);
}

static cs_status find_skew(cs_evidence known, double confidence, cs_skew *skew, cs_error *error)
{
    cs_estimator estimator;
    cs_status status = open_estimator(known, confidence, false, &estimator, error);
    if (status != CS_OK)
        return status;
    *skew = cs_estimator_skew(&estimator, confidence);
    cs_estimator_close(&estimator);
    return CS_OK;
}

cs_status cs_sketch_f2(const cs_sketch *sketch, double confidence, cs_estimate *f2, cs_error *error)
{
    cs_skew skew;
    cs_status status = find_skew(evidence_of(sketch, false), confidence, &skew, error);
    if (status == CS_OK)
        *f2 = skew.f2.value;
    return status;
}

cs_status cs_sketch_f2_v2(const cs_sketch *sketch, double confidence, cs_skew *skew,
                          cs_error *error)
{
    return find_skew(evidence_of(sketch, true), confidence, skew, error);
}

static cs_status find_count(cs_evidence known, cs_span key, double confidence, cs_answer *count,
                            cs_error *error)
{
    cs_estimator estimator;
    cs_status status = cs_key_check(key, error);
    if (status == CS_OK)
        status = open_estimator(known, confidence, true, &estimator, error);
    if (status != CS_OK)
        return status;
    *count = cs_estimator_count(&estimator, key, confidence);
    cs_estimator_close(&estimator);
    return CS_OK;
}

cs_status cs_sketch_count(const cs_sketch *sketch, const void *key, size_t key_size,
                          double confidence, cs_estimate *count, cs_error *error)
{
    cs_answer answer;
    cs_status status = find_count(evidence_of(sketch, false), (cs_span){key, key_size}, confidence,
                                  &answer, error);
    if (status == CS_OK)
        *count = answer.value;
    return status;
}

cs_status cs_sketch_count_v2(const cs_sketch *sketch, const void *key, size_t key_size,
                             double confidence, cs_answer *count, cs_error *error)
{
    return find_count(evidence_of(sketch, true), (cs_span){key, key_size}, confidence, count,
                      error);
}

static cs_status find_top(const cs_sketch *sketch, bool with_head, double confidence,
                          cs_key_answer *top, size_t k, cs_ranking *ranking, cs_error *error)
{
    cs_estimator estimator;
    cs_status status =
        open_estimator(evidence_of(sketch, with_head), confidence, true, &estimator, error);
    if (status != CS_OK)
        return status;
    cs_top_request request = {.k = k,
                              .confidence = confidence,
                              .head = &sketch->head,
                              .candidates = {&sketch->candidates.members}};
    status = cs_estimator_top(&estimator, &request, top, ranking, error);
    cs_estimator_close(&estimator);
    return status;
}

/* The counters alone track too loosely to show more than `top` keys. */
cs_status cs_sketch_top(const cs_sketch *sketch, double confidence, cs_key_count *top,
                        size_t *count, cs_error *error)
{
    size_t k = CS_MIN(*count, sketch->params.top);
    cs_ranking ranking;
    cs_key_answer *found = calloc(k + 1, sizeof *found);
    cs_status status = found ? find_top(sketch, false, confidence, found, k, &ranking, error)
                             : cs_fail_memory(error);
    if (status == CS_OK)
        *count = ranking.count;
    for (size_t i = 0; status == CS_OK && i < ranking.count; i++)
        top[i] = (cs_key_count){found[i].key, found[i].key_size, found[i].count.value};
    free(found);
    return status;
}

cs_status cs_sketch_top_v2(const cs_sketch *sketch, double confidence, cs_key_answer *top,
                           size_t capacity, cs_ranking *ranking, cs_error *error)
{
    return find_top(sketch, true, confidence, top, capacity, ranking, error);
}

static cs_status find_contrast(cs_evidence a, cs_evidence b, double confidence,
                               cs_contrast *contrast, cs_error *error)
{
    if (cs_confidence_check(confidence, error))
        return CS_INVALID;
    cs_pair pair;
    cs_status status = cs_pair_open(&pair, &a, &b, error);
    if (status == CS_OK)
        status = cs_pair_contrast(&pair, confidence, contrast, error);
    cs_pair_close(&pair);
    return status;
}

cs_status cs_sketch_compare(const cs_sketch *a, const cs_sketch *b, double confidence,
                            cs_comparison *comparison, cs_error *error)
{
    cs_contrast found;
    cs_status status =
        find_contrast(evidence_of(a, false), evidence_of(b, false), confidence, &found, error);
    if (status == CS_OK)
        *comparison =
            (cs_comparison){found.inner_product.value, found.distance.value, found.cosine.value};
    return status;
}

cs_status cs_sketch_compare_v2(const cs_sketch *a, const cs_sketch *b, double confidence,
                               cs_contrast *contrast, cs_error *error)
{
    return find_contrast(evidence_of(a, true), evidence_of(b, true), confidence, contrast, error);
}
