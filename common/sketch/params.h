/* A sketch's parameters: their ranges, the sizes that follow, and which sketches shrink to which.
 */
#ifndef COMMON_SKETCH_PARAMS_H
#define COMMON_SKETCH_PARAMS_H

#include "common/base/error.h"

/* CS_INVALID, naming the parameter, if one is out of range. */
cs_status cs_params_check(const cs_params *params, cs_error *error);

/* CS_CONFLICT, with the reason, unless a sketch of `from` shrinks exactly to one of `to`. */
cs_status cs_params_check_shrink(const cs_params *from, const cs_params *to, cs_error *error);

static inline size_t cs_params_cells(const cs_params *params)
{
    return (size_t)params->width * params->depth;
}

/* The most members that a head has. One that is pruned still has more than `top`. */
static inline size_t cs_params_head_size(const cs_params *params)
{
    size_t least = CS_MAX(2 * (size_t)params->top, 16);
    return params->top ? CS_MAX(params->width / 4, least) : 0;
}

/* How many candidates survive a pruning. There is room for twice that. */
static inline size_t cs_params_kept_candidates(const cs_params *params)
{
    return params->top ? CS_MAX(4 * (size_t)params->top, 256) : 0;
}

#endif
