/* The kernel for any CPU, and for blocks too short for vectors. */
#include "common/hash/field.h"
#include "common/hash/kernels/kernel.h"

CS_INLINE void add_all(const cs_hash *restrict hash, cs_field field, cs_block *restrict block,
                       void *restrict counters)
{
    for (size_t i = 0; i < block->count; i++) {
        uint64_t id = block->ids[i];
        int64_t delta = block->deltas ? block->deltas[i] : 1;
        for (size_t row = 0; row < hash->depth; row++) {
            place exact = exact_place(hash, field, row, id);
            block->rows[row].buckets[i] = exact.bucket;
            block->rows[row].signs[i] = exact.sign;
            cs_counter_add(block->counter_type, counters, row * hash->width + exact.bucket,
                           cs_wrapping_product(exact.sign, delta));
        }
    }
}

static void add(const cs_hash *hash, const cs_row_sum *sums, cs_block *block, void *counters)
{
    (void)sums;
    if (hash->field == CS_M61)
        add_all(hash, CS_M61, block, counters);
    else
        add_all(hash, CS_M89, block, counters);
}

const cs_kernel cs_kernel_portable = {.name = "portable", .add = add};
