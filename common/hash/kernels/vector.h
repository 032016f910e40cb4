/*
 * The body of every vector kernel.
 *
 * A key's cell depends only on the leading bits of h / p, and that is the fractional part of
 *
 *     a0/p + x * a1/p + x^2 * a2/p + x^3 * a3/p.
 *
 * So the powers of x are computed once, exactly, and cut into short limbs. A row is then a dot
 * product of the limbs with factors known in advance, with no reduction modulo p at all. It gives
 * the fraction to 32 bits, within a known error. If the whole range of that error lies in one
 * cell, the cell is certain. If not, it is computed exactly: once in some thousands at the default
 * width.
 *
 * Hashing keeps the vector units busy and adding to counters the memory system, so the two are
 * interleaved: each group of keys is hashed while the one before it is added.
 *
 * A kernel's file first includes a lanes header, and defines how a row is summed:
 *
 *     m61_times              a product, for the powers of x
 *     m61_split, m89_split   those powers, or in m89 the ids, to limbs
 *     term_count, add_term   the dot product
 *     fraction_in            its fractional part, in the low half of each lane
 *     error_bound            of that, in units of 2^-32
 *     prepare                the factors, and a start that is low by the error bound
 */
#ifndef COMMON_HASH_KERNELS_VECTOR_H
#define COMMON_HASH_KERNELS_VECTOR_H

#include "common/hash/kernels/kernel.h"

enum {
    LANES = sizeof(u64v) / sizeof(uint64_t),
    GROUP_KEYS = 2 * LANES, /* the limbs of two vectors just fit in 32 registers */
    CACHED_BYTES = 1 << 20, /* beyond this a sketch is out of L2, and prefetching pays */
    CACHE_LINE = 64,
    IDS_AHEAD = 8 * CACHE_LINE /* the counters' traffic keeps the CPU from fetching them itself */
};

typedef struct group {
    u64v limbs[2][CS_MAX_TERMS];
} group;

/* What to add to the counters while hashing. Always a constant, which selects the code. */
typedef enum pending {
    NOTHING,
    ONES,
    DELTAS
} pending;

/* Numbers below 2^64 that are congruent to x, x^2 and x^3. */
CS_INLINE void m61_powers(u64v ids, uint64_t fold, u64v *powers)
{
    u64v folds = (u64v){0} + fold;
    u64v x = ids + multiply32(ids >> 60, folds) + (multiply32(ids >> 60, folds >> 32) << 32);
    powers[0] = x & M61 >> 1;
    powers[1] = m61_times(powers[0], powers[0]);
    powers[2] = m61_times(powers[1], powers[0]);
}

/* The same for ids below 2^32, as most integer keys are. Their squares need no reduction. */
CS_INLINE void m61_short_powers(u64v x, u64v *powers)
{
    powers[0] = x;
    powers[1] = multiply32(x, x);
    u64v low = multiply32(powers[1], x);
    u64v high = multiply32(powers[1] >> 32, x);
    powers[2] = (low & M61) + (low >> 61) + (high << 32 & M61) + (high >> 29);
}

/* The ids of the group that starts at `first`, with zeros past the end of the block. */
CS_INLINE void load_group(const cs_block *block, size_t first, u64v *pair)
{
    const cs_unaligned_u64 *ids = block->ids + first;
    uint64_t padded[GROUP_KEYS];
    for (size_t line = 0; line < sizeof padded; line += CACHE_LINE)
        __builtin_prefetch((const void *)((uintptr_t)ids + IDS_AHEAD + line));
    if (block->count - first < GROUP_KEYS) {
        memset(padded, 0, sizeof padded);
        ids = memcpy(padded, ids, (block->count - first) * sizeof *ids);
    }
    load_pair(ids, pair);
}

CS_INLINE void split_group(const cs_hash *hash, cs_field field, const u64v *ids, group *keys)
{
    if (field == CS_M89) {
        m89_split(ids[0], keys->limbs[0]);
        m89_split(ids[1], keys->limbs[1]);
        return;
    }
    u64v powers[2][3];
    if (lanes_at_least(high_halves(ids[0], ids[1]), 1) == 0) {
        m61_short_powers(ids[0], powers[0]);
        m61_short_powers(ids[1], powers[1]);
    } else {
        m61_powers(ids[0], hash->fold, powers[0]);
        m61_powers(ids[1], hash->fold, powers[1]);
    }
    m61_split(powers[0], keys->limbs[0]);
    m61_split(powers[1], keys->limbs[1]);
}

CS_INLINE void sum_row(cs_field field, const cs_row_sum *row, const group *keys, u64v *fractions)
{
    u64v a = (u64v){0} + row->start;
    u64v b = a;
#pragma GCC unroll 16
    for (size_t term = 0; term < CS_MAX_TERMS; term++) {
        if (term >= term_count(field))
            break;
        a = add_term(a, keys->limbs[0], term, (u64v){0} + row->factors[term]);
        b = add_term(b, keys->limbs[1], term, (u64v){0} + row->factors[term]);
    }
    fractions[0] = fraction_in(a);
    fractions[1] = fraction_in(b);
}

/* Writes a group's buckets and signs. Returns a bit for each key whose cell is in doubt. */
CS_INLINE uint32_t place_group(cs_field field, const u64v *fractions, uint32_t width,
                               struct cs_block_row *places, size_t first)
{
    u64v a = multiply32(fractions[0] + fractions[0], (u64v){0} + width);
    u64v b = multiply32(fractions[1] + fractions[1], (u64v){0} + width);
    i32v buckets = high_halves(a, b);
    i32v signs = low_halves(fractions[0], fractions[1]) >> 31 | 1;
    memcpy(places->buckets + first, &buckets, sizeof buckets);
    memcpy(places->signs + first, &signs, sizeof signs);
    /* The true fraction is higher by up to twice the bound. Could that carry into the bucket? */
    return lanes_at_least(low_halves(a, b), 0 - 2 * error_bound(field) * 2 * width);
}

static __attribute__((noinline)) void settle_doubts(const cs_hash *hash, cs_block *block,
                                                    size_t row, size_t first, uint32_t doubts)
{
    for (; doubts != 0; doubts &= doubts - 1) {
        size_t i = first + (size_t)__builtin_ctz(doubts);
        if (i >= block->count)
            return;
        place exact = exact_place(hash, hash->field, row, block->ids[i]);
        block->rows[row].buckets[i] = exact.bucket;
        block->rows[row].signs[i] = exact.sign;
    }
}

/* Adds `count` keys, from `first` on, to one row. */
CS_INLINE void add_keys_as(pending kind, cs_counter_type type, const cs_block *block, size_t row,
                           size_t first, size_t count, char *counters)
{
    const uint32_t *buckets = block->rows[row].buckets + first;
    const int32_t *signs = block->rows[row].signs + first;
    const cs_unaligned_i64 *deltas = kind == DELTAS ? block->deltas + first : NULL;
    CS_OPAQUE(buckets); /* or the compiler keeps a pointer for each key of the group */
    CS_OPAQUE(signs);
    CS_OPAQUE(deltas);
    CS_OPAQUE(counters); /* or it adds the row's offset to each bucket */
#pragma GCC unroll 16
    for (size_t i = 0; i < count; i++)
        cs_counter_add(type, counters, buckets[i],
                       cs_wrapping_product(signs[i], kind == DELTAS ? deltas[i] : 1));
}

CS_INLINE void add_keys(pending kind, const cs_block *block, size_t row, size_t first, size_t count,
                        char *counters)
{
    if (block->counter_type == CS_INT16)
        add_keys_as(kind, CS_INT16, block, row, first, count, counters);
    else if (block->counter_type == CS_INT32)
        add_keys_as(kind, CS_INT32, block, row, first, count, counters);
    else
        add_keys_as(kind, CS_INT64, block, row, first, count, counters);
}

/* Hashes the group that starts at `first`, and adds the one before it. */
CS_INLINE void step(const cs_hash *hash, cs_field field, const cs_row_sum *sums, cs_block *block,
                    size_t first, pending kind, char *counters)
{
    const size_t depth = hash->depth;
    const uint32_t width = hash->width;
    const size_t size = cs_counter_size(block->counter_type);
    uint32_t doubts[CS_MAX_DEPTH];
    uint32_t any_doubts = 0;
    u64v ids[2];
    group keys;
    load_group(block, first, ids);
    split_group(hash, field, ids, &keys);
    for (size_t row = 0; row < depth; row++) {
        u64v fractions[2];
        sum_row(field, &sums[row], &keys, fractions);
        if (kind != NOTHING)
            add_keys(kind, block, row, first - GROUP_KEYS, GROUP_KEYS,
                     counters + row * width * size);
        any_doubts |= doubts[row] = place_group(field, fractions, width, &block->rows[row], first);
        for (size_t i = 0; depth * width * size > CACHED_BYTES && i < GROUP_KEYS; i++)
            __builtin_prefetch(
                counters + (row * width + block->rows[row].buckets[first + i]) * size, 1);
    }
    for (size_t row = 0; any_doubts != 0 && row < depth; row++)
        settle_doubts(hash, block, row, first, doubts[row]);
}

CS_INLINE void add_as(const cs_hash *hash, cs_field field, const cs_row_sum *sums, cs_block *block,
                      pending kind, char *counters)
{
    size_t last = 0;
    step(hash, field, sums, block, 0, NOTHING, counters);
    for (; last + GROUP_KEYS < block->count; last += GROUP_KEYS)
        step(hash, field, sums, block, last + GROUP_KEYS, kind, counters);
    for (size_t row = 0; row < hash->depth; row++)
        add_keys(kind, block, row, last, block->count - last,
                 counters + row * hash->width * cs_counter_size(block->counter_type));
}

static void add(const cs_hash *hash, const cs_row_sum *sums, cs_block *block, void *counters)
{
    if (hash->field == CS_M61 && !block->deltas)
        add_as(hash, CS_M61, sums, block, ONES, counters);
    else if (hash->field == CS_M61)
        add_as(hash, CS_M61, sums, block, DELTAS, counters);
    else if (!block->deltas)
        add_as(hash, CS_M89, sums, block, ONES, counters);
    else
        add_as(hash, CS_M89, sums, block, DELTAS, counters);
}

#endif
