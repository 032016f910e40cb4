#include "client/cli/bench/verify.h"

#include "client/cli/local.h"
#include "common/replica/view.h"

static cs_status compare_sum(const workload *load, size_t index, const cs_counters *actual,
                             cs_error *error)
{
    cs_params params = actual->params;
    params.top = 0;
    cs_sketch *expected = NULL;
    cs_status status = cs_sketch_new(&params, &expected, error);
    for (turn at = {0}; status == CS_OK && workload_next(load, &at);)
        if (at.sketch == index)
            status = cs_sketch_apply(expected, &at.batch, error);
    if (status == CS_OK && memcmp(cs_sketch_counters(expected), actual->wide,
                                  cs_params_cells(&params) * sizeof(int64_t)) != 0)
        status = cs_fail(error, CS_CORRUPT, "the counters of %s are not those of the updates sent",
                         load->sketches[index]);
    cs_sketch_free(expected);
    return status;
}

static cs_status verify_sketch(invocation *call, const workload *load, size_t index,
                               cs_error *error)
{
    local_sketch fetched;
    cs_counters *sum = NULL;
    local_start(&fetched, load->sketches[index]);
    cs_status status = local_load(call, &fetched, error);
    if (status == CS_OK)
        status = cs_parts_sum_counters(&fetched.parts, CS_ALL_TIME, &sum, error);
    if (status == CS_OK)
        status = compare_sum(load, index, sum, error);
    cs_counters_free(sum);
    local_free(&fetched);
    return status;
}

cs_status verify_counters(invocation *call, const workload *load, cs_error *error)
{
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < load->sketch_count; i++)
        status = verify_sketch(call, load, i, error);
    return status;
}
