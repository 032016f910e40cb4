/*
 * From a variance to a confidence, and back to a size.
 *
 * By Chebyshev's inequality, a row misses by more than e S with probability q = 2 / (e^2 width) at
 * most. The median misses only if half of the rows do, and the rows are independent, so its risk
 * is a tail of Binomial(depth, q). This file solves that tail for q.
 */
#include "common/estimate/confidence.h"

#include "common/base/error.h"

#include <math.h>

/* P[Binomial(depth, q) >= ceil(depth / 2)], by Horner's rule in q. */
static double median_risk(uint32_t depth, double q)
{
    uint32_t half = (depth + 1) / 2;
    double term = 1; /* C(depth, misses) (1 - q)^(depth - misses) */
    double sum = 1;
    for (uint32_t misses = depth; misses > half; misses--) {
        term *= (1 - q) * misses / (depth - misses + 1);
        sum = sum * q + term;
    }
    return sum * pow(q, half);
}

/* The largest q that keeps the median's risk within `risk`, by bisection. */
static double row_risk(uint32_t depth, double risk)
{
    double safe = 0;
    double unsafe = 1;
    for (;;) {
        double q = (safe + unsafe) / 2;
        if (q == safe || q == unsafe)
            return safe;
        if (median_risk(depth, q) <= risk)
            safe = q;
        else
            unsafe = q;
    }
}

double cs_relative_error(const cs_params *params, double confidence, unsigned medians)
{
    /* Solving takes microseconds, and nearly every query asks what the last one did. */
    static _Thread_local struct solution {
        double confidence;
        double q;
    } solutions[CS_MAX_DEPTH][CS_MAX_MEDIANS];

    struct solution *last = &solutions[params->depth - 1][medians - 1];
    if (last->confidence != confidence)
        *last = (struct solution){confidence, row_risk(params->depth, (1 - confidence) / medians)};
    return sqrt(2 / (last->q * params->width));
}

double cs_upper_end(double estimate, double e)
{
    return e < 1 ? estimate / (1 - e) : INFINITY;
}

static cs_status check_fraction(const char *name, double value, cs_error *error)
{
    if (value > 0 && value < 1)
        return CS_OK;
    return cs_fail(error, CS_INVALID, "%s must lie strictly between 0 and 1, and is %g", name,
                   value);
}

cs_status cs_confidence_check(double confidence, cs_error *error)
{
    return check_fraction("confidence", confidence, error);
}

cs_status cs_params_fit(cs_params *params, double epsilon, double delta, cs_error *error)
{
    if (check_fraction("epsilon", epsilon, error) || check_fraction("delta", delta, error))
        return CS_INVALID;
    cs_params best = *params;
    double least_cells = INFINITY;
    for (uint32_t depth = 1; depth <= CS_MAX_DEPTH; depth++) {
        double width = ceil(2 / (row_risk(depth, delta) * epsilon * epsilon));
        if (width <= CS_MAX_WIDTH && width * depth < least_cells) {
            least_cells = width * depth;
            best.width = (uint32_t)width;
            best.depth = depth;
        }
    }
    if (isinf(least_cells))
        return cs_fail(error, CS_INVALID,
                       "epsilon %g with delta %g needs a width above the limit of %d at every "
                       "depth up to %d: raise epsilon or delta",
                       epsilon, delta, CS_MAX_WIDTH, CS_MAX_DEPTH);
    *params = best;
    return CS_OK;
}
