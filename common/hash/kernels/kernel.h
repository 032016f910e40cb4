/*
 * A kernel hashes a block of updates and adds them to the counters. There is one for each
 * instruction set, and all give the same result, to the bit.
 */
#ifndef COMMON_HASH_KERNELS_KERNEL_H
#define COMMON_HASH_KERNELS_KERNEL_H

#include "common/hash/hash.h"

enum {
    CS_BLOCK_KEYS = 256,
    CS_MAX_TERMS = 16 /* products in one row's sum */
};

typedef enum cs_counter_type {
    CS_INT64,
    CS_INT32,
    CS_INT16
} cs_counter_type;

/* Modulo the range of the type. */
static inline void cs_counter_add(cs_counter_type type, void *counters, size_t index, int64_t delta)
{
    if (type == CS_INT16)
        ((uint16_t *)counters)[index] += (uint16_t)delta;
    else if (type == CS_INT32)
        ((uint32_t *)counters)[index] += (uint32_t)delta;
    else
        ((uint64_t *)counters)[index] += (uint64_t)delta;
}

static inline size_t cs_counter_size(cs_counter_type type)
{
    return sizeof(int64_t) >> type;
}

typedef struct cs_block {
    size_t count;                   /* 1 to CS_BLOCK_KEYS */
    const cs_unaligned_u64 *ids;    /* of the keys */
    const cs_unaligned_i64 *deltas; /* NULL when each is 1 */
    cs_counter_type counter_type;
    /* The kernel leaves here where each key went. */
    struct cs_block_row {
        _Alignas(64) uint32_t buckets[CS_BLOCK_KEYS];
        int32_t signs[CS_BLOCK_KEYS]; /* 1 or -1 */
    } rows[CS_MAX_DEPTH];
} cs_block;

/* One row's polynomial, recast for a vector kernel as a sum: start + limbs[i] * factors[i]. */
typedef struct cs_row_sum {
    uint64_t start;
    uint64_t factors[CS_MAX_TERMS];
} cs_row_sum;

typedef struct cs_kernel {
    const char *name;
    /* Recasts a row's four coefficients. NULL if the kernel takes them as they are. */
    void (*prepare)(cs_field field, const unsigned __int128 *coefficients, cs_row_sum *sum);
    void (*add)(const cs_hash *hash, const cs_row_sum *sums, cs_block *block, void *counters);
} cs_kernel;

extern const cs_kernel cs_kernel_portable, cs_kernel_avx2, cs_kernel_avx512, cs_kernel_ifma;

/* The kernels that this CPU can run, from the portable one to the best; NULL past the last. */
const cs_kernel *cs_kernel_at(size_t index);

/* The best that passes cs_kernel_verify, unless SKETCHD_KERNEL names another. */
const cs_kernel *cs_kernel_in_use(void);

/* CS_INVALID if SKETCHD_KERNEL names no kernel, and CS_UNSUPPORTED if it names one that cannot run
 * here. The library then uses the best one that can. */
cs_status cs_kernel_check(cs_error *error);

/* Whether the kernel agrees with the portable one on a short trial in each field. */
bool cs_kernel_verify(const cs_kernel *kernel);

/* A kernel, made ready for one hash function. */
typedef struct cs_plan {
    const cs_kernel *kernel;
    cs_row_sum sums[CS_MAX_DEPTH];
} cs_plan;

void cs_plan_init(cs_plan *plan, const cs_kernel *kernel, const cs_hash *hash);

/* The caller has made sure that no counter can overflow. */
void cs_plan_add(const cs_plan *plan, const cs_hash *hash, cs_block *block, void *counters);

#endif
