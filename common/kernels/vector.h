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
 *     m61_split, m89_split   ids to limbs
 *     term_count, add_term   the dot product
 *     fraction_in            its fractional part, in the low half of each lane
 *     error_bound            of that, in units of 2^-32
 *     prepare                the factors, and a start that is low by the error bound
 */
#ifndef COMMON_KERNELS_VECTOR_H
#define COMMON_KERNELS_VECTOR_H

#include "common/kernels/kernel.h"

enum {
    LANES = sizeof(u64v) / sizeof(uint64_t),
    GROUP_VECTORS = 4, /* independent sums, to hide the latency of each */
    GROUP_KEYS = GROUP_VECTORS * LANES
};

typedef struct group {
    u64v limbs[GROUP_VECTORS][CS_MAX_TERMS];
} group;

/* What to add to the counters while hashing. Always a constant, which selects the code. */
typedef enum backlog {
    NOTHING,
    ONES,
    DELTAS
} backlog;

CS_INLINE void split_group(const cs_hash *hash, cs_field field, const cs_block *block, size_t first,
                           group *keys)
{
    const cs_unaligned_u64 *ids = block->ids + first;
    uint64_t padded[GROUP_KEYS];
    if (block->count - first < GROUP_KEYS) {
        memset(padded, 0, sizeof padded);
        ids = memcpy(padded, ids, (block->count - first) * sizeof *ids);
    }
    u64v vectors[GROUP_VECTORS];
    for (size_t v = 0; v < GROUP_VECTORS; v += 2)
        load_pair(ids + v * LANES, vectors + v);
#pragma GCC unroll 4
    for (size_t v = 0; v < GROUP_VECTORS; v++) {
        if (field == CS_M61)
            m61_split(vectors[v], hash->fold, keys->limbs[v]);
        else
            m89_split(vectors[v], keys->limbs[v]);
    }
}

/* Writes the cells of two vectors of keys. Returns a bit for each that is in doubt. */
CS_INLINE uint32_t place_pair(const u64v *sums, uint32_t width, uint32_t doubt,
                              struct cs_block_row *places, size_t first)
{
    u64v a = fraction_in(sums[0]);
    u64v b = fraction_in(sums[1]);
    i32v signs = low_halves(a, b) >> 31 | 1;
    a = multiply32(a + a, (u64v){0} + width);
    b = multiply32(b + b, (u64v){0} + width);
    i32v buckets = high_halves(a, b);
    memcpy(places->signs + first, &signs, sizeof signs);
    memcpy(places->buckets + first, &buckets, sizeof buckets);
    return lanes_at_least(low_halves(a, b), doubt);
}

static __attribute__((noinline)) void settle_doubts(const cs_hash *hash, cs_block *block,
                                                    size_t row, size_t first, uint32_t doubts)
{
    for (; doubts != 0; doubts &= doubts - 1) {
        size_t i = first + (size_t)__builtin_ctz(doubts);
        if (i >= block->count)
            return;
        cs_cell cell = exact_cell(hash, hash->field, row, block->ids[i]);
        block->rows[row].buckets[i] = cs_cell_bucket(cell);
        block->rows[row].signs[i] = 1 - 2 * cs_cell_negative(cell);
    }
}

CS_INLINE void add_key(backlog kind, const cs_unaligned_i64 *deltas,
                       const struct cs_block_row *places, size_t i, int64_t *counters)
{
    counters[places->buckets[i]] += places->signs[i] * (kind == DELTAS ? deltas[i] : 1);
}

/* Hashes the group that starts at `first`, and adds the one before it. */
CS_INLINE void step(const cs_hash *hash, cs_field field, const cs_row_sum *row_sums,
                    cs_block *block, size_t first, backlog kind, int64_t *counters)
{
    const cs_unaligned_i64 *deltas = block->deltas;
    const size_t terms = term_count(field);
    const uint32_t width = hash->width;
    /* The truth is up to twice the bound higher, and doubled again when the sign is cut off. */
    const uint32_t doubt = 0 - 4 * error_bound(field) * width;
    group keys;
    split_group(hash, field, block, first, &keys);
    for (size_t row = 0; row < hash->depth; row++, counters += width) {
        struct cs_block_row *places = &block->rows[row];
        u64v start = (u64v){0} + row_sums[row].start;
        u64v sums[GROUP_VECTORS] = {start, start, start, start};
        __asm__("" ::"r"(&keys) : "memory");
#pragma GCC unroll 16
        for (size_t term = 0; term < terms; term++) {
            u64v factor = (u64v){0} + row_sums[row].factors[term];
#pragma GCC unroll 4
            for (size_t v = 0; v < GROUP_VECTORS; v++)
                sums[v] = add_term(sums[v], keys.limbs[v], term, factor);
#pragma GCC unroll 4
            for (size_t i = term * GROUP_KEYS / terms; i < (term + 1) * GROUP_KEYS / terms; i++)
                if (kind != NOTHING)
                    add_key(kind, deltas, places, first - GROUP_KEYS + i, counters);
        }
        uint32_t doubts = place_pair(sums, width, doubt, places, first) |
                          place_pair(sums + 2, width, doubt, places, first + 2 * LANES)
                              << 2 * LANES;
        if (__builtin_expect(doubts != 0, 0))
            settle_doubts(hash, block, row, first, doubts);
    }
}

CS_INLINE void add_as(const cs_hash *hash, cs_field field, const cs_row_sum *sums, cs_block *block,
                      backlog kind, int64_t *counters)
{
    size_t count = block->count;
    size_t first = GROUP_KEYS;
    step(hash, field, sums, block, 0, NOTHING, counters);
    for (; first < count; first += GROUP_KEYS)
        step(hash, field, sums, block, first, kind, counters);
    for (size_t row = 0; row < hash->depth; row++, counters += hash->width)
#pragma GCC unroll 4
        for (size_t i = first - GROUP_KEYS; i < count; i++)
            add_key(kind, block->deltas, &block->rows[row], i, counters);
}

static void add(const cs_hash *hash, const cs_row_sum *sums, cs_block *block, int64_t *counters)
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
