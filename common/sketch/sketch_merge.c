/*
 * Adding one sketch to another, shrinking it on the way.
 *
 * A bucket is floor(width * fraction), so a run of k buckets is one bucket of width / k. The sums
 * are first shown to fit, by the two bounds or else exactly, and then computed modulo 2^64: what
 * wraps on the way cancels out.
 */
#include "common/sketch/candidates.h"
#include "common/sketch/sketch.h"

#include <inttypes.h>

typedef __int128 i128;

enum {
    CHUNK_CELLS = 128 /* zeros are skipped in chunks, to leave a sparse sketch's pages untouched */
};

static size_t run_length(const cs_sketch *sketch, const cs_sketch *other)
{
    return other->params.width / sketch->params.width;
}

/* Whether the bounds alone prove that the result fits. */
static bool bound_cheaply(const cs_sketch *sketch, const cs_sketch *other, int64_t weight,
                          uint64_t *bound)
{
    return !__builtin_mul_overflow(other->bound, run_length(sketch, other), bound) &&
           !__builtin_mul_overflow(*bound, cs_magnitude(weight), bound) &&
           !__builtin_add_overflow(*bound, sketch->bound, bound) && *bound <= INT64_MAX;
}

/* Whether the result fits. The weight is not 0. */
static bool bound_exactly(const cs_sketch *sketch, const cs_sketch *other, int64_t weight,
                          uint64_t *bound)
{
    size_t cells = cs_params_cells(&sketch->params);
    size_t run = run_length(sketch, other);
    *bound = 0;
    for (size_t i = 0; i < cells; i++) {
        i128 sum = 0;
        for (size_t j = 0; j < run; j++)
            sum += other->counters[i * run + j];
        if (sum > (i128)UINT64_MAX || sum < -(i128)UINT64_MAX)
            return false;
        i128 result = sketch->counters[i] + sum * weight;
        if (result != (int64_t)result)
            return false;
        *bound = CS_MAX(*bound, cs_magnitude((int64_t)result));
    }
    return true;
}

static void add_runs(uint64_t *to, const uint64_t *from, size_t cells, size_t run, uint64_t weight)
{
    for (size_t i = 0; i < cells; i++) {
        uint64_t sum = 0;
        for (size_t j = 0; j < run; j++)
            sum += from[i * run + j];
        if (sum != 0)
            to[i] += sum * weight;
    }
}

/* The case of equal widths and a weight of 1 or -1, in a form that compilers vectorise. */
static void add_chunks(uint64_t *to, const uint64_t *from, size_t cells, bool subtract)
{
    static const uint64_t zeros[CHUNK_CELLS];
    for (size_t start = 0; start < cells; start += CHUNK_CELLS) {
        size_t end = CS_MIN(cells, start + CHUNK_CELLS);
        if (memcmp(from + start, zeros, (end - start) * sizeof *from) == 0)
            continue;
        for (size_t i = start; i < end; i++)
            to[i] = subtract ? to[i] - from[i] : to[i] + from[i];
    }
}

static cs_status add_counters(cs_sketch *sketch, const cs_sketch *other, int64_t weight,
                              cs_error *error)
{
    uint64_t bound;
    if (!bound_cheaply(sketch, other, weight, &bound) &&
        !bound_exactly(sketch, other, weight, &bound))
        return cs_fail(error, CS_OVERFLOW,
                       "merging with weight %" PRId64 " would overflow a 64-bit counter", weight);
    uint64_t *to = (uint64_t *)sketch->counters;
    const uint64_t *from = (const uint64_t *)other->counters;
    size_t cells = cs_params_cells(&sketch->params);
    size_t run = run_length(sketch, other);
    if (run == 1 && cs_magnitude(weight) == 1)
        add_chunks(to, from, cells, weight < 0);
    else
        add_runs(to, from, cells, run, (uint64_t)weight);
    sketch->bound = bound;
    return CS_OK;
}

cs_status cs_sketch_merge(cs_sketch *sketch, const cs_sketch *other, int64_t weight,
                          cs_error *error)
{
    cs_status status = cs_params_check_shrink(&other->params, &sketch->params, error);
    if (status == CS_OK && weight != 0 && other->bound != 0)
        status = add_counters(sketch, other, weight, error);
    if (status != CS_OK || !sketch->candidates)
        return status;
    cs_candidates_audit(sketch);
    for (size_t i = 0; other != sketch && i < cs_sketch_candidate_count(other); i++)
        cs_sketch_nominate(sketch, cs_sketch_candidate(other, i));
    return CS_OK;
}
