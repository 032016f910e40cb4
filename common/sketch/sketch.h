/* The inside of a sketch, for the code that stores, sums and queries it. */
#ifndef COMMON_SKETCH_SKETCH_H
#define COMMON_SKETCH_SKETCH_H

#include "common/base/error.h"
#include "common/hash/hash.h"
#include "common/hash/kernels/kernel.h"
#include "common/sketch/batch.h"

typedef struct cs_candidates cs_candidates;

struct cs_sketch {
    cs_params params;
    int64_t *counters;         /* depth rows of width */
    uint64_t bound;            /* no counter is larger in absolute value */
    cs_candidates *candidates; /* for the top keys; NULL when params.top is 0 */
    size_t checked_updates;    /* that found `bound` too high, since it was last measured */
    size_t plain_slices;       /* of updates, before repeats are next looked for */
    cs_hash hash;
    cs_plan plan;
};

static inline size_t cs_params_cells(const cs_params *params)
{
    return (size_t)params->width * params->depth;
}

/* CS_INVALID, naming the parameter, if one is out of range. */
cs_status cs_params_check(const cs_params *params, cs_error *error);

/* CS_CONFLICT, with the reason, unless a sketch of `from` shrinks exactly to one of `to`. */
cs_status cs_params_check_shrink(const cs_params *from, const cs_params *to, cs_error *error);

/* The bytes that a sketch of these parameters takes, before its candidates' names. */
size_t cs_params_memory(const cs_params *params);

/* The bytes that this sketch takes. */
size_t cs_sketch_memory(const cs_sketch *sketch);

/* Applies the whole batch, or none of it with CS_OVERFLOW. Nothing else fails: a candidate that
 * there is no memory for is passed over. */
cs_status cs_sketch_apply(cs_sketch *sketch, const cs_batch *batch, cs_error *error);

/* Sets `bound` to the largest counter. Call it after writing to `counters` directly. */
void cs_sketch_measure(cs_sketch *sketch);

/* The candidates for the top keys, by name. The spans last until the sketch changes. */
size_t cs_sketch_candidate_count(const cs_sketch *sketch);
cs_span cs_sketch_candidate(const cs_sketch *sketch, size_t index);

/* Weighs a key against the counters as they stand, and keeps it if it is among the heaviest. */
void cs_sketch_nominate(cs_sketch *sketch, cs_span key);

#endif
