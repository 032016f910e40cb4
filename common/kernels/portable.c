/* The kernel for any CPU, and for blocks too short for vectors. */
#include "common/kernels/field.h"
#include "common/kernels/kernel.h"

CS_INLINE void add_to_cell(cs_cell cell, int64_t delta, int64_t *counters,
                           struct cs_block_row *places, size_t index)
{
    int32_t sign = 1 - 2 * cs_cell_negative(cell);
    places->buckets[index] = cs_cell_bucket(cell);
    places->signs[index] = sign;
    counters[cs_cell_bucket(cell)] += sign * delta;
}

/* The powers of x serve every row, which is then a dot product with a single reduction. */
static void add_m61(const cs_hash *hash, cs_block *block, size_t index, int64_t *counters)
{
    int64_t delta = block->deltas ? block->deltas[index] : 1;
    uint32_t width = hash->width;
    uint64_t x = m61_point(block->ids[index], hash->fold);
    uint64_t x2 = m61_shorten((u128)x * x);
    uint64_t x3 = m61_shorten((u128)x2 * x);
    for (size_t row = 0, depth = hash->depth; row < depth; row++, counters += width) {
        const u128 *a = hash->coefficients[row];
        u128 sum = (u128)(uint64_t)a[1] * x + (u128)(uint64_t)a[2] * x2 + (u128)(uint64_t)a[3] * x3;
        cs_cell cell = m61_cell(m61_shorten(sum + (uint64_t)a[0]), width);
        add_to_cell(cell, delta, counters, &block->rows[row], index);
    }
}

static void add_m89(const cs_hash *hash, cs_block *block, size_t index, int64_t *counters)
{
    int64_t delta = block->deltas ? block->deltas[index] : 1;
    uint64_t id = block->ids[index];
    for (size_t row = 0; row < hash->depth; row++, counters += hash->width)
        add_to_cell(exact_cell(hash, CS_M89, row, id), delta, counters, &block->rows[row], index);
}

static void add(const cs_hash *hash, const cs_row_sum *sums, cs_block *block, int64_t *counters)
{
    (void)sums;
    for (size_t i = 0; i < block->count; i++) {
        if (hash->field == CS_M61)
            add_m61(hash, block, i, counters);
        else
            add_m89(hash, block, i, counters);
    }
}

const cs_kernel cs_kernel_portable = {.name = "portable", .add = add};
