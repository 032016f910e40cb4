/* What the targets that feed the merge code share. */
#ifndef TESTS_FUZZ_MERGING_H
#define TESTS_FUZZ_MERGING_H

#include "common/estimate/top.h"
#include "common/replica/merge.h"
#include "common/replica/view.h"

#include <stdlib.h>

/* The daemon's limit on memory would refuse a larger sketch. */
static inline bool is_affordable(const cs_shape *shape)
{
    return cs_params_cells(&shape->params) <= 4096 && shape->params.top <= 100;
}

static inline void require(bool condition)
{
    if (!condition)
        abort();
}

/* Whatever was merged must survive an update, an export and a load with the same counters. */
static inline void check_export(cs_parts *parts, const cs_counters *sum, uint64_t now_ms,
                                cs_format format)
{
    cs_buf bytes = {0};
    cs_writer writer = {.id = 99};
    cs_parts copy;
    cs_counters *again;
    cs_parts_init(&copy, cs_span_of("copy"), &writer);
    require(cs_file_put(&bytes, parts, now_ms, format, NULL) == CS_OK);
    require(cs_file_load(cs_buf_span(&bytes), &copy, &now_ms, NULL) == CS_OK);
    require(cs_parts_sum_counters(&copy, CS_ALL_TIME, &again, NULL) == CS_OK);
    require(memcmp(sum->wide, again->wide, cs_params_cells(&sum->params) * sizeof(int64_t)) == 0);
    cs_counters_free(again);
    cs_parts_free(&copy);
    cs_buf_free(&bytes);
}

/* Every estimate lies within its interval. */
static inline void check_answers(cs_parts *parts)
{
    cs_view *view;
    const cs_estimator *estimator;
    cs_key_answer top[8];
    cs_ranking ranking;
    cs_top_request request = {.k = CS_COUNT_OF(top), .confidence = 0.5};
    require(cs_view_open(parts, CS_ALL_TIME, &view, NULL) == CS_OK);
    require(cs_view_estimator(view, (cs_purpose){true, true, 0.5}, &estimator, NULL) == CS_OK);
    require(cs_view_head(view, &request.head, NULL) == CS_OK);
    require(cs_view_candidates(view, &request.candidates[0], NULL) == CS_OK);
    require(cs_estimator_top(estimator, &request, top, &ranking, NULL) == CS_OK);
    for (size_t i = 0; i < ranking.count; i++) {
        const cs_estimate *count = &top[i].count.value;
        require(count->low <= count->estimate && count->estimate <= count->high);
    }
    cs_view_close(view);
}

static inline void check_round_trip(cs_parts *parts, uint64_t now_ms)
{
    if (!cs_metadata_exists(&parts->metadata))
        return;
    cs_parts_update(parts, &(cs_batch){.count = 1, .integers = (uint64_t[]){7}}, now_ms * 1000,
                    NULL);
    cs_parts_expire(parts, now_ms);
    cs_counters *sum;
    if (cs_parts_sum_counters(parts, CS_ALL_TIME, &sum, NULL) != CS_OK)
        return;
    check_answers(parts);
    check_export(parts, sum, now_ms, CS_FORMAT_1);
    check_export(parts, sum, now_ms, CS_FORMAT_2);
    cs_counters_free(sum);
}

#endif
