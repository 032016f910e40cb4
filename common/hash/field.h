/* Exact arithmetic modulo the two primes, one key at a time. Inline, for the kernels' loops. */
#ifndef COMMON_HASH_FIELD_H
#define COMMON_HASH_FIELD_H

#include "common/base/hints.h"
#include "common/hash/hash.h"

typedef unsigned __int128 u128;

#define M61 (((uint64_t)1 << 61) - 1)
#define M89_HIGH (((uint64_t)1 << 25) - 1) /* the high word of 2^89 - 1 */

typedef struct place {
    uint32_t bucket;
    int32_t sign; /* 1 or -1 */
} place;

/* An id as a number below 2^60. */
CS_INLINE uint64_t m61_point(uint64_t id, uint64_t fold)
{
    return (id + (id >> 60) * fold) & M61 >> 1;
}

/* The high word of a * b, and its low word in `low`. Compilers do far better with words than with
 * sums and shifts of 128 bits. */
CS_INLINE uint64_t multiply_words(uint64_t a, uint64_t b, uint64_t *low)
{
    u128 product = (u128)a * b;
    *low = (uint64_t)product;
    return (uint64_t)(product >> 64);
}

/* Congruent to y * x, and below 2^61 + y / 2, for x < 2^60. With x shifted up, the product splits
 * at bit 61 by itself. */
CS_INLINE uint64_t m61_multiply(uint64_t y, uint64_t x)
{
    uint64_t low;
    uint64_t high = multiply_words(y, x << 3, &low);
    return high + (low >> 3);
}

/* The place of a polynomial's value y, which is below 2^63 but need not be reduced. */
CS_INLINE place m61_place(uint64_t y, uint32_t width)
{
    /* The paper's division: this quotient is exact, and the remainder is y + quotient mod 2^61. */
    uint64_t quotient = (y + 1 + ((y + 1) >> 61)) >> 61;
    uint64_t h = (y + 1 + quotient) << 3;
    uint64_t low;
    return (place){(uint32_t)multiply_words(h << 1, width, &low), (int32_t)((int64_t)h >> 63 | 1)};
}

/* A number congruent to an element of m89, in two words. */
typedef struct m89 {
    uint64_t low, high;
} m89;

CS_INLINE m89 m89_of(u128 element)
{
    return (m89){(uint64_t)element, (uint64_t)(element >> 64)};
}

CS_INLINE m89 m89_add(m89 a, m89 b)
{
    uint64_t low = a.low + b.low;
    return (m89){low, a.high + b.high + (low < a.low)};
}

/* Congruent to y * x, and below 2^89 + y / 2^25. */
CS_INLINE m89 m89_multiply(m89 y, uint64_t x)
{
    m89 upper;
    uint64_t low;
    uint64_t carry = multiply_words(y.low, x, &low);
    upper.high = multiply_words(y.high, x, &upper.low);
    upper = m89_add(upper, (m89){carry, 0});
    return m89_add((m89){low, upper.low & M89_HIGH},
                   (m89){upper.low >> 25 | upper.high << 39, upper.high >> 25});
}

CS_INLINE place m89_place(m89 y, uint32_t width)
{
    y = m89_add(y, (m89){1, 0});
    uint64_t quotient = m89_add(y, (m89){y.high >> 25, 0}).high >> 25;
    m89 h = m89_add(y, (m89){quotient, 0});
    uint64_t low;
    uint64_t scaled = (h.high & M89_HIGH >> 1) * width + multiply_words(h.low, width, &low);
    return (place){(uint32_t)(scaled >> 24), -(int32_t)(h.high >> 24 & 1) | 1};
}

/* One row's place for one id, by Horner's rule. */
CS_INLINE place exact_place(const cs_hash *hash, cs_field field, size_t row, uint64_t id)
{
    const u128 *a = hash->coefficients[row];
    if (field == CS_M89) {
        m89 y = m89_of(a[3]);
        for (int i = 2; i >= 0; i--)
            y = m89_add(m89_multiply(y, id), m89_of(a[i]));
        return m89_place(y, hash->width);
    }
    uint64_t x = m61_point(id, hash->fold);
    uint64_t y = (uint64_t)a[3];
    for (int i = 2; i >= 0; i--)
        y = m61_multiply(y, x) + (uint64_t)a[i];
    return m61_place(y, hash->width);
}

/* The first 128 bits of the fractional part of element * 2^shift / p. Since 1/p is the sum of
 * 2^-b, 2^-2b and so on, they are the element's own bits, rotated and repeated. */
CS_INLINE u128 fraction_of(cs_field field, u128 element, unsigned shift)
{
    u128 rotated = (element << shift | element >> (field - shift)) << (128 - field);
    return rotated | rotated >> field | rotated >> field >> field;
}

#endif
