/*
 * The paper's loops, given every help: the library's tuned multiplications, a power of two for the
 * width, and the usual case (depth 5, no deltas) as a constant.
 */
#include "tests/bench/kernels/baselines.h"

#include "common/hash/field.h"

enum {
    USUAL_DEPTH = 5
};

/* Both return the leading bits of the polynomial's value plus 1. */
CS_INLINE uint64_t horner_m61(const u128 *a, uint64_t x)
{
    uint64_t y = (uint64_t)a[3];
    for (int i = 2; i >= 0; i--)
        y = m61_multiply(y, x) + (uint64_t)a[i];
    y = (y & M61) + (y >> 61);
    return ((y >= M61 ? y - M61 : y) + 1) << 3;
}

CS_INLINE uint64_t horner_m89(const u128 *a, uint64_t x)
{
    m89 y = m89_of(a[3]);
    for (int i = 2; i >= 0; i--)
        y = m89_add(m89_multiply(y, x), m89_of(a[i]));
    y = m89_add(y, (m89){1, 0});
    y = m89_add(y, (m89){m89_add(y, (m89){y.high >> 25, 0}).high >> 25, 0});
    return y.high << 39 | y.low >> 25;
}

/* The width is a power of two, so the bucket is a shift away. */
CS_INLINE void add_split(int64_t *row, unsigned shift, uint64_t bucket_bits, uint64_t sign_bits,
                         int64_t delta)
{
    row[bucket_bits << 1 >> shift] += ((int64_t)sign_bits >> 63 | 1) * delta;
}

CS_INLINE void add_all(const cs_hash *hash, const cs_hash *signs, cs_field field, size_t depth,
                       const cs_batch *batch, bool with_deltas, int64_t *restrict counters)
{
    unsigned shift = 64 - (unsigned)__builtin_ctz(hash->width);
    for (size_t i = 0; i < batch->count; i++) {
        uint64_t id = batch->integers[i];
        uint64_t x = m61_point(id, hash->fold);
        for (size_t row = 0; row < depth; row++) {
            const u128 *a = hash->coefficients[row];
            uint64_t h = field == CS_M61 ? horner_m61(a, x) : horner_m89(a, id);
            uint64_t sign = signs ? horner_m61(signs->coefficients[row], x) : h;
            add_split(counters + row * hash->width, shift, h, sign,
                      with_deltas ? batch->deltas[i] : 1);
        }
    }
}

CS_INLINE void add_specialised(const cs_hash *hash, const cs_hash *signs, cs_field field,
                               const cs_batch *batch, int64_t *counters)
{
    if (hash->depth != USUAL_DEPTH)
        add_all(hash, signs, field, hash->depth, batch, batch->deltas, counters);
    else if (batch->deltas)
        add_all(hash, signs, field, USUAL_DEPTH, batch, true, counters);
    else
        add_all(hash, signs, field, USUAL_DEPTH, batch, false, counters);
}

void paper_add(const cs_hash *hash, const cs_batch *batch, int64_t *counters)
{
    if (hash->field == CS_M61)
        add_specialised(hash, NULL, CS_M61, batch, counters);
    else
        add_specialised(hash, NULL, CS_M89, batch, counters);
}

void classic_add(const cs_hash *buckets, const cs_hash *signs, const cs_batch *batch,
                 int64_t *counters)
{
    add_specialised(buckets, signs, CS_M61, batch, counters);
}

void limit_add(const cs_hash *hash, const cs_cell *cells, size_t count, int64_t *counters)
{
    for (size_t row = 0; row < hash->depth; row++, counters += hash->width, cells += count)
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i++)
            counters[cs_cell_bucket(cells[i])] += 1 - 2 * (int64_t)(cells[i] & 1);
}
