/* Exact arithmetic modulo the two primes, one key at a time. Inline, for the kernels' loops. */
#ifndef COMMON_KERNELS_FIELD_H
#define COMMON_KERNELS_FIELD_H

#include "common/hash.h"

typedef unsigned __int128 u128;

#define CS_INLINE static inline __attribute__((always_inline))
#define M61 (((uint64_t)1 << 61) - 1)
#define M89 (((u128)1 << 89) - 1)

/* An id as a number below 2^60. */
CS_INLINE uint64_t m61_point(uint64_t id, uint64_t fold)
{
    return (id + (id >> 60) * fold) & M61 >> 1;
}

/* Congruent to v, and below 2^61 + v / 2^61. */
CS_INLINE uint64_t m61_shorten(u128 v)
{
    return ((uint64_t)v & M61) + (uint64_t)(v >> 61);
}

/* The cell of a polynomial's value y, which need not be reduced but is below 2^63. */
CS_INLINE cs_cell m61_cell(uint64_t y, uint32_t width)
{
    /* The paper's division: this quotient is exact, and the remainder is y + quotient mod 2^61. */
    uint64_t quotient = (y + 1 + ((y + 1) >> 61)) >> 61;
    uint64_t h = (y + 1 + quotient) << 3;
    return (cs_cell)(((u128)(h << 1) * width) >> 64 << 1 | h >> 63);
}

/* Congruent to y * x, and below 2^89 + y / 2^25. */
CS_INLINE u128 m89_multiply(u128 y, uint64_t x)
{
    u128 low = (u128)(uint64_t)y * x;
    u128 high = (u128)(uint64_t)(y >> 64) * x + (uint64_t)(low >> 64);
    return ((high << 64 | (uint64_t)low) & M89) + (high >> 25);
}

CS_INLINE cs_cell m89_cell(u128 y, uint32_t width)
{
    u128 quotient = (y + 1 + ((y + 1) >> 89)) >> 89;
    u128 h = (y + 1 + quotient) & M89;
    return (cs_cell)(((h & M89 >> 1) * width) >> 88 << 1 | h >> 88);
}

/* One row's cell for one id, by Horner's rule. */
CS_INLINE cs_cell exact_cell(const cs_hash *hash, cs_field field, size_t row, uint64_t id)
{
    const u128 *a = hash->coefficients[row];
    if (field == CS_M89) {
        u128 y = m89_multiply(m89_multiply(a[3], id) + a[2], id) + a[1];
        return m89_cell(m89_multiply(y, id) + a[0], hash->width);
    }
    uint64_t x = m61_point(id, hash->fold);
    uint64_t y = m61_shorten((u128)(uint64_t)a[3] * x) + (uint64_t)a[2];
    y = m61_shorten((u128)y * x) + (uint64_t)a[1];
    return m61_cell(m61_shorten((u128)y * x) + (uint64_t)a[0], hash->width);
}

/* The first 128 bits of the fractional part of element * 2^shift / p. Since 1/p is the sum of
 * 2^-b, 2^-2b and so on, they are the element's own bits, rotated and repeated. */
CS_INLINE u128 fraction_of(cs_field field, u128 element, unsigned shift)
{
    u128 rotated = (element << shift | element >> (field - shift)) << (128 - field);
    return rotated | rotated >> field | rotated >> field >> field;
}

#endif
