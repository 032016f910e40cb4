/*
 * F2, counts and top keys. Each is the median of the rows' answers, kept exact until it is given
 * its interval. docs/accuracy.md derives the intervals.
 */
#include "common/estimate/estimate.h"

#include "common/arith/wide.h"
#include "common/estimate/confidence.h"

#include <math.h>
#include <stdlib.h>

cs_moment cs_sketch_moment(const cs_sketch *sketch)
{
    const cs_params *params = &sketch->params;
    cs_wide rows[CS_MAX_DEPTH];
    for (size_t row = 0; row < params->depth; row++) {
        const int64_t *counters = sketch->counters + row * params->width;
        rows[row] = cs_wide_dot(counters, counters, params->width);
    }
    cs_estimate median = cs_wide_estimate(cs_wide_twice_median(rows, params->depth));
    cs_moment moment = {.value = median.estimate};
    memcpy(moment.digits, median.digits, sizeof moment.digits);
    return moment;
}

/* A row's count has half the variance that cs_relative_error assumes, with S^2 = F2. The interval
 * rests on two medians: the count, and the F2 that sizes it. */
static double count_error(const cs_params *params, double f2, double confidence)
{
    double e = cs_relative_error(params, confidence, 2);
    return e * sqrt(cs_upper_end(f2, e) / 2);
}

cs_estimator cs_estimator_of(const cs_sketch *sketch, const cs_moment *moment, double confidence)
{
    double f2 = moment->value;
    double e = cs_relative_error(&sketch->params, confidence, 1);
    cs_estimator estimator = {
        .sketch = sketch,
        .f2 = {.estimate = f2, .low = f2 / (1 + e), .high = cs_upper_end(f2, e)},
        .count_error = count_error(&sketch->params, f2, confidence),
    };
    memcpy(estimator.f2.digits, moment->digits, sizeof moment->digits);
    return estimator;
}

static cs_wide twice_count(const cs_sketch *sketch, cs_span key)
{
    const cs_params *params = &sketch->params;
    cs_cell cells[CS_MAX_DEPTH];
    cs_wide rows[CS_MAX_DEPTH];
    cs_hash_cells(&sketch->hash, cs_key_id(key, params->seed), cells);
    for (size_t row = 0; row < params->depth; row++) {
        __int128 counter = sketch->counters[row * params->width + cs_cell_bucket(cells[row])];
        rows[row] = cs_wide_of(cs_cell_negative(cells[row]) ? -counter : counter);
    }
    return cs_wide_twice_median(rows, params->depth);
}

static cs_estimate with_interval(const cs_estimator *estimator, cs_wide twice)
{
    cs_estimate count = cs_wide_estimate(twice);
    count.low -= estimator->count_error;
    count.high += estimator->count_error;
    return count;
}

cs_estimate cs_estimator_count(const cs_estimator *estimator, cs_span key)
{
    return with_interval(estimator, twice_count(estimator->sketch, key));
}

typedef struct weighed_key {
    cs_span key;
    cs_wide twice_count;
} weighed_key;

static int heavier_first(const void *left, const void *right)
{
    const weighed_key *a = left;
    const weighed_key *b = right;
    int order = cs_wide_compare(cs_wide_abs(b->twice_count), cs_wide_abs(a->twice_count));
    if (order == 0)
        order = memcmp(a->key.data, b->key.data, CS_MIN(a->key.size, b->key.size));
    return order ? order : (a->key.size > b->key.size) - (a->key.size < b->key.size);
}

cs_status cs_estimator_rank(const cs_estimator *estimator, const cs_span *keys, size_t key_count,
                            cs_key_count *ranked, size_t *count, cs_error *error)
{
    weighed_key *weighed = calloc(CS_MAX(key_count, 1), sizeof *weighed);
    if (!weighed)
        return cs_fail_memory(error);
    for (size_t i = 0; i < key_count; i++)
        weighed[i] = (weighed_key){keys[i], twice_count(estimator->sketch, keys[i])};
    qsort(weighed, key_count, sizeof *weighed, heavier_first);

    size_t written = 0;
    for (size_t i = 0; i < key_count && written < *count; i++) {
        const weighed_key *next = &weighed[i];
        if (cs_wide_compare(next->twice_count, cs_wide_of(0)) == 0)
            break;
        if (i == 0 || !cs_span_equal(next->key, weighed[i - 1].key))
            ranked[written++] = (cs_key_count){next->key.data, next->key.size,
                                               with_interval(estimator, next->twice_count)};
    }
    *count = written;
    free(weighed);
    return CS_OK;
}

static cs_estimator fresh_estimator(const cs_sketch *sketch, double confidence)
{
    cs_moment moment = cs_sketch_moment(sketch);
    return cs_estimator_of(sketch, &moment, confidence);
}

cs_status cs_sketch_f2(const cs_sketch *sketch, double confidence, cs_estimate *f2, cs_error *error)
{
    if (cs_confidence_check(confidence, error))
        return CS_INVALID;
    *f2 = fresh_estimator(sketch, confidence).f2;
    return CS_OK;
}

cs_status cs_sketch_count(const cs_sketch *sketch, const void *key, size_t key_size,
                          double confidence, cs_estimate *count, cs_error *error)
{
    cs_span name = {key, key_size};
    if (cs_key_check(name, error) || cs_confidence_check(confidence, error))
        return CS_INVALID;
    cs_estimator estimator = fresh_estimator(sketch, confidence);
    *count = cs_estimator_count(&estimator, name);
    return CS_OK;
}

cs_status cs_sketch_top(const cs_sketch *sketch, double confidence, cs_key_count *top,
                        size_t *count, cs_error *error)
{
    if (cs_confidence_check(confidence, error))
        return CS_INVALID;
    size_t key_count = cs_sketch_candidate_count(sketch);
    cs_span *keys = calloc(CS_MAX(key_count, 1), sizeof *keys);
    if (!keys)
        return cs_fail_memory(error);
    for (size_t i = 0; i < key_count; i++)
        keys[i] = cs_sketch_candidate(sketch, i);

    /* The candidates past `top` are a reserve, too loosely tracked to show. */
    size_t shown = CS_MIN(*count, sketch->params.top);
    cs_estimator estimator = fresh_estimator(sketch, confidence);
    cs_status status = cs_estimator_rank(&estimator, keys, key_count, top, &shown, error);
    if (status == CS_OK)
        *count = shown;
    free(keys);
    return status;
}
