/* Small sketches, spelled out. */
#ifndef TESTS_UNIT_COMMON_ESTIMATE_SKETCHES_H
#define TESTS_UNIT_COMMON_ESTIMATE_SKETCHES_H

#include "common/estimate/estimate.h"
#include "common/sketch/sketch.h"

#include <check.h>

static inline cs_sketch *sketch_with(cs_params params)
{
    cs_sketch *sketch;
    ck_assert_int_eq(cs_sketch_new(&params, &sketch, NULL), CS_OK);
    return sketch;
}

static inline cs_sketch *sketch_sized(uint32_t width, uint32_t depth)
{
    return sketch_with((cs_params){.width = width, .depth = depth, .field = CS_M61, .top = 3});
}

static inline cs_sketch *sketch_of_counters(uint32_t width, uint32_t depth, const int64_t *counters)
{
    cs_sketch *sketch = sketch_sized(width, depth);
    memcpy(sketch->counters->wide, counters, cs_params_cells(&sketch->params) * sizeof *counters);
    cs_counters_measure(sketch->counters);
    cs_head_forget(&sketch->head);
    sketch->bound = sketch->counters->bound;
    return sketch;
}

static inline void add(cs_sketch *sketch, const char *key, int64_t delta)
{
    ck_assert_int_eq(cs_sketch_add(sketch, key, strlen(key), delta, NULL), CS_OK);
}

#endif
