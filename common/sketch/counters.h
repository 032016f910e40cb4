/*
 * The paper's Count Sketch: depth rows of width counters, and the hash that leads a key to them.
 *
 * Counters may start narrow, which keeps a default sketch within the L2 cache, and are widened in
 * place before one could overflow. Sums are taken modulo 2^64, which is exact if the result fits.
 */
#ifndef COMMON_SKETCH_COUNTERS_H
#define COMMON_SKETCH_COUNTERS_H

#include "common/hash/kernels/kernel.h"
#include "common/sketch/params.h"
#include "common/sketch/slice.h"

typedef struct cs_counters {
    cs_params params;
    cs_counter_type type;
    union {
        void *cells;
        int64_t *wide; /* when they are CS_INT64 */
    };
    uint64_t bound; /* no counter is larger in absolute value */
    bool scratch;
    cs_hash hash;
    cs_plan plan;
} cs_counters;

/* Zeros that take memory only as they are written, or NULL. */
cs_counters *cs_counters_new(const cs_params *params, cs_counter_type type);

/* For short use, where fresh pages would cost more than the work: wide zeros, or a copy. */
cs_counters *cs_counters_scratch(const cs_params *params);
cs_counters *cs_counters_copy(const cs_counters *original);

void cs_counters_free(cs_counters *counters);

/* The most bytes that counters of these parameters take. */
size_t cs_counters_memory(const cs_params *params);

static inline int64_t cs_counter_at(const cs_counters *counters, size_t index)
{
    if (counters->type == CS_INT16)
        return ((const int16_t *)counters->cells)[index];
    if (counters->type == CS_INT32)
        return ((const int32_t *)counters->cells)[index];
    return counters->wide[index];
}

/* So many counters from `first` on: where they lie if they are wide, or else copied to `room`. */
const int64_t *cs_counters_read(const cs_counters *counters, size_t first, size_t count,
                                int64_t *room);

/* Twice the median of the rows' answers for a key. */
__int128 cs_counters_twice_count(const cs_counters *counters, const cs_cell *cells);

/* Sets `bound` to the largest counter. */
void cs_counters_measure(cs_counters *counters);

/* Makes room for any counter to move by `weight`, and raises the bound by that. */
void cs_counters_allow(cs_counters *counters, uint64_t weight);
void cs_counters_widen(cs_counters *counters, cs_counter_type type);

/* Adds a block of updates, and leaves in it where each went. */
void cs_counters_add_block(cs_counters *counters, cs_block *block);

/* Adds `weight` times `other`, shrunk to size. */
void cs_counters_add(cs_counters *counters, const cs_counters *other, int64_t weight);

/* For wide counters: the same, and a whole batch; or nothing, with CS_OVERFLOW. */
cs_status cs_counters_merge(cs_counters *counters, const cs_counters *other, int64_t weight,
                            cs_error *error);
cs_status cs_counters_apply(cs_counters *counters, const cs_batch *batch, cs_error *error);

/* Single updates on their way to the counters, gathered for the kernel. */
typedef struct cs_scatter {
    cs_counters *counters;
    size_t count;
    uint64_t ids[CS_BLOCK_KEYS];
    int64_t deltas[CS_BLOCK_KEYS];
} cs_scatter;

/* Call it after the last update too. */
void cs_scatter_flush(cs_scatter *scatter);

static inline void cs_scatter_add(cs_scatter *scatter, uint64_t id, int64_t delta, int64_t weight)
{
    scatter->ids[scatter->count] = id;
    scatter->deltas[scatter->count] = cs_wrapping_product(delta, weight);
    if (++scatter->count == CS_BLOCK_KEYS)
        cs_scatter_flush(scatter);
}

#endif
