/* A sketch's life, from new to free. See also sketch_update.c and sketch_merge.c. */
#include "common/sketch/sketch.h"

#include "common/base/pages.h"
#include "common/sketch/candidates.h"

#include <stdlib.h>

static size_t counters_size(const cs_sketch *sketch)
{
    return cs_params_cells(&sketch->params) * sizeof *sketch->counters;
}

cs_status cs_sketch_new(const cs_params *params, cs_sketch **sketch, cs_error *error)
{
    cs_status status = cs_params_check(params, error);
    if (status != CS_OK)
        return status;
    cs_sketch *made = calloc(1, sizeof *made);
    if (!made)
        return cs_fail_memory(error);
    made->params = *params;
    made->counters = cs_pages_new(counters_size(made));
    made->candidates = params->top > 0 ? cs_candidates_new(params->top) : NULL;
    if (!made->counters || (params->top > 0 && !made->candidates)) {
        cs_sketch_free(made);
        return cs_fail_memory(error);
    }
    cs_pages_make_huge(made->counters, counters_size(made));
    cs_hash_init(&made->hash, params);
    cs_plan_init(&made->plan, cs_kernel_in_use(), &made->hash);
    *sketch = made;
    return CS_OK;
}

void cs_sketch_free(cs_sketch *sketch)
{
    if (!sketch)
        return;
    cs_pages_free(sketch->counters, counters_size(sketch));
    cs_candidates_free(sketch->candidates);
    free(sketch);
}

cs_params cs_sketch_params(const cs_sketch *sketch)
{
    return sketch->params;
}

const int64_t *cs_sketch_counters(const cs_sketch *sketch)
{
    return sketch->counters;
}

size_t cs_sketch_memory(const cs_sketch *sketch)
{
    size_t names = sketch->candidates ? cs_candidates_names_memory(sketch->candidates) : 0;
    return cs_params_memory(&sketch->params) + names;
}

void cs_sketch_measure(cs_sketch *sketch)
{
    size_t cells = cs_params_cells(&sketch->params);
    uint64_t largest = 0;
    for (size_t i = 0; i < cells; i++)
        largest = CS_MAX(largest, cs_magnitude(sketch->counters[i]));
    sketch->bound = largest;
    sketch->checked_updates = 0;
}
