/* A kernel adds a block of updates to the counters. Each gives the same result, to the bit. */
#ifndef COMMON_KERNELS_KERNEL_H
#define COMMON_KERNELS_KERNEL_H

#include "common/batch.h"
#include "common/hash.h"

enum {
    CS_BLOCK_KEYS = 256
};

typedef struct cs_block {
    size_t count;
    const cs_unaligned_i64 *deltas; /* NULL when each is 1 */
    uint64_t ids[CS_BLOCK_KEYS];
    cs_cell cells[CS_MAX_DEPTH][CS_BLOCK_KEYS]; /* written by the kernel */
} cs_block;

typedef struct cs_kernel {
    const char *name;
} cs_kernel;

const cs_kernel *cs_kernel_in_use(void);

/* The caller has made sure that no counter can overflow. */
void cs_kernel_add(const cs_kernel *kernel, const cs_hash *hash, cs_block *block,
                   int64_t *counters);

#endif
