#include "common/sketch/params.h"

#include <inttypes.h>

cs_params cs_params_default(void)
{
    return (cs_params){.width = 16384, .depth = 5, .seed = 0, .field = CS_M61, .top = 100};
}

cs_status cs_params_check(const cs_params *params, cs_error *error)
{
    if (params->width < 2 || params->width > CS_MAX_WIDTH)
        return cs_fail(error, CS_INVALID, "width must be 2 to %d, not %u", CS_MAX_WIDTH,
                       params->width);
    if (params->depth < 1 || params->depth > CS_MAX_DEPTH)
        return cs_fail(error, CS_INVALID, "depth must be 1 to %d, not %u", CS_MAX_DEPTH,
                       params->depth);
    if (params->field != CS_M61 && params->field != CS_M89)
        return cs_fail(error, CS_INVALID, "field must be m61 or m89, not m%u", params->field);
    if (params->top > CS_MAX_TOP)
        return cs_fail(error, CS_INVALID, "top must be 0 to %d, not %u", CS_MAX_TOP, params->top);
    return CS_OK;
}

cs_status cs_params_check_shrink(const cs_params *from, const cs_params *to, cs_error *error)
{
    if (from->seed != to->seed)
        return cs_fail(error, CS_CONFLICT, "the seeds differ: %" PRIu64 " and %" PRIu64, from->seed,
                       to->seed);
    if (from->field != to->field)
        return cs_fail(error, CS_CONFLICT, "the fields differ: m%u and m%u", from->field,
                       to->field);
    if (from->depth < to->depth)
        return cs_fail(error, CS_CONFLICT, "depth %u cannot grow to %u", from->depth, to->depth);
    if (from->width % to->width != 0)
        return cs_fail(error, CS_CONFLICT, "width %u is not a multiple of %u", from->width,
                       to->width);
    return CS_OK;
}
