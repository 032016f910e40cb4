/*
 * The kernel for any CPU, and for blocks too short for vectors.
 *
 * In m61 the powers of x are shared by all rows. A row is then three products that do not wait for
 * each other, where Horner's rule has a chain of three products and three reductions. As in
 * vector.h, a cell needs only the leading bits of h / p, and is computed exactly if in doubt.
 */
#include "common/hash/field.h"
#include "common/hash/kernels/kernel.h"

/* Three numbers: a key's x, x^2 and x^3, unreduced, or the coefficients of those. */
typedef struct triple {
    uint64_t first, second, third;
} triple;

CS_INLINE triple powers_of(uint64_t x)
{
    uint64_t square = m61_multiply(x, x);
    return (triple){x, square, m61_multiply(square, x)};
}

enum {
    ERROR_BOUND = 64 /* of a fraction, in units of 2^-64 */
};

/* The dot product over p, as a fraction of 64 bits that is low by less than ERROR_BOUND. `a` comes
 * shifted up by three bits, so that the sum splits at bit 61 by itself. */
CS_INLINE uint64_t fraction_of_dot(triple a, triple x)
{
    u128 sum = (u128)a.first * x.first + (u128)a.second * x.second + (u128)a.third * x.third;
    return ((uint64_t)(sum >> 64) << 3) + (uint64_t)sum;
}

/* False if the fraction's error could carry into the bucket. */
CS_INLINE bool place_fraction(uint64_t fraction, uint32_t width, place *found)
{
    uint64_t rest;
    found->bucket = (uint32_t)multiply_words(fraction << 1, width, &rest);
    found->sign = (int32_t)((int64_t)fraction >> 63 | 1);
    return rest < 0 - (uint64_t)2 * ERROR_BOUND * CS_MAX_WIDTH;
}

static __attribute__((noinline, cold)) place settle_doubt(const cs_hash *hash, size_t row,
                                                          uint64_t id)
{
    return exact_place(hash, CS_M61, row, id);
}

CS_INLINE void add_row(const cs_hash *restrict hash, cs_field field, size_t row, const triple *x,
                       cs_block *block, size_t count, cs_counter_type type, bool ones,
                       char *restrict counters)
{
    const u128 *a = hash->coefficients[row];
    const triple shifted = {(uint64_t)a[1] << 3, (uint64_t)a[2] << 3, (uint64_t)a[3] << 3};
    const uint64_t start = ((uint64_t)a[0] + 1) << 3;
    const uint32_t width = hash->width;
    const cs_unaligned_i64 *deltas = block->deltas;
    struct cs_block_row *places = &block->rows[row];
    counters += row * width * cs_counter_size(type);
    CS_OPAQUE(counters); /* or the compiler adds the row's offset to each bucket */
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i++) {
        place exact;
        if (field == CS_M89)
            exact = exact_place(hash, field, row, block->ids[i]);
        else if (!place_fraction(start + fraction_of_dot(shifted, x[i]), width, &exact))
            exact = settle_doubt(hash, row, block->ids[i]);
        places->buckets[i] = exact.bucket;
        places->signs[i] = exact.sign;
        cs_counter_add(type, counters, exact.bucket,
                       cs_wrapping_product(exact.sign, ones ? 1 : deltas[i]));
    }
}

/* All but the hash, the block and the counters may be constants, which select the code. */
CS_INLINE void add_as(const cs_hash *hash, cs_field field, cs_block *block, size_t count, bool ones,
                      void *counters)
{
    triple x[CS_BLOCK_KEYS];
    for (size_t i = 0; field == CS_M61 && i < count; i++)
        x[i] = powers_of(m61_point(block->ids[i], hash->fold));
    const cs_counter_type type = block->counter_type;
    for (size_t row = 0; row < hash->depth; row++) {
        if (type == CS_INT16)
            add_row(hash, field, row, x, block, count, CS_INT16, ones, counters);
        else if (type == CS_INT32)
            add_row(hash, field, row, x, block, count, CS_INT32, ones, counters);
        else
            add_row(hash, field, row, x, block, count, CS_INT64, ones, counters);
    }
}

static void add(const cs_hash *hash, const cs_row_sum *sums, cs_block *block, void *counters)
{
    (void)sums;
    if (hash->field == CS_M89)
        add_as(hash, CS_M89, block, block->count, !block->deltas, counters);
    else if (block->count == 1)
        add_as(hash, CS_M61, block, 1, !block->deltas, counters);
    else if (block->deltas)
        add_as(hash, CS_M61, block, block->count, false, counters);
    else
        add_as(hash, CS_M61, block, block->count, true, counters);
}

const cs_kernel cs_kernel_portable = {.name = "portable", .add = add};
