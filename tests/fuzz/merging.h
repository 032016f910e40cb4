/* What the targets that feed the merge code share. */
#ifndef TESTS_FUZZ_MERGING_H
#define TESTS_FUZZ_MERGING_H

#include "common/replica/file.h"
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
static inline void check_round_trip(cs_parts *parts, uint64_t now_ms)
{
    if (!cs_metadata_exists(&parts->metadata))
        return;
    cs_parts_update(parts, &(cs_batch){.count = 1, .integers = (uint64_t[]){7}}, now_ms * 1000,
                    NULL);
    cs_parts_expire(parts, now_ms);
    cs_view view;
    if (cs_view_open(parts, CS_ALL_TIME, &view, NULL) != CS_OK)
        return;

    cs_buf bytes = {0};
    cs_writer writer = {.id = 99};
    cs_parts copy;
    cs_view again;
    cs_parts_init(&copy, cs_span_of("copy"), &writer);
    require(cs_file_put(&bytes, parts, now_ms, NULL) == CS_OK);
    require(cs_file_load(cs_buf_span(&bytes), &copy, &now_ms, NULL) == CS_OK);
    require(cs_view_open(&copy, CS_ALL_TIME, &again, NULL) == CS_OK);
    require(memcmp(view.sum->counters, again.sum->counters,
                   cs_params_cells(&view.sum->params) * sizeof(int64_t)) == 0);
    cs_view_close(&again);
    cs_view_close(&view);
    cs_parts_free(&copy);
    cs_buf_free(&bytes);
}

#endif
