/*
 * A row's sum in floating point, where a multiplication and an addition are one instruction. See
 * vector.h for the idea; a lanes header comes first.
 *
 * Limbs have 16 bits and factors lie in [-1/2, 1/2), so the terms come to less than 2^19 either
 * way. Starting from 3 * 2^19, the sum stays between 2^20 and 2^21, where a double's low 32 bits
 * are just its fractional part.
 */
#ifndef COMMON_HASH_KERNELS_DOUBLES_H
#define COMMON_HASH_KERNELS_DOUBLES_H

#include "common/hash/kernels/kernel.h"

CS_INLINE size_t term_count(cs_field field)
{
    return field == CS_M61 ? 12 : 16;
}

/* The sum errs by less than this many 2^-32: under one for each term in any rounding mode, under
 * one for the start, and under one for all the factors together. */
CS_INLINE uint32_t error_bound(cs_field field)
{
    return (uint32_t)term_count(field) + 2;
}

/* Which power of x each limb is cut from, and at which bit. */
static const struct limb_source {
    uint8_t power, bit;
} m61_limbs[] = {{1, 0},  {1, 16}, {1, 32}, {1, 48}, {2, 0},  {2, 16},
                 {2, 32}, {2, 48}, {3, 0},  {3, 16}, {3, 32}, {3, 48}},
  m89_limbs[] = {{1, 0},  {1, 16}, {1, 32}, {1, 48}, {2, 0},  {2, 16}, {2, 30}, {2, 46},
                 {2, 60}, {2, 76}, {3, 0},  {3, 16}, {3, 30}, {3, 46}, {3, 60}, {3, 76}};

static uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static void prepare(cs_field field, const u128 *coefficients, cs_row_sum *sum)
{
    uint32_t start = (uint32_t)(fraction_of(field, coefficients[0], 0) >> 96) - error_bound(field);
    sum->start = bits_of(0x3p19) | start;
    for (size_t i = 0; i < term_count(field); i++) {
        struct limb_source limb = field == CS_M61 ? m61_limbs[i] : m89_limbs[i];
        u128 fraction = fraction_of(field, coefficients[limb.power], limb.bit);
        sum->factors[i] = bits_of((double)(int64_t)(fraction >> 64) * 0x1p-64);
    }
}

/* Cuts `count` limbs from `value`. One becomes a double by taking its place in the mantissa of a
 * power of two, which is then subtracted. */
CS_INLINE void cut_limbs(u64v value, size_t count, u64v *limbs)
{
    static const double powers[] = {0x1p52, 0x1p36, 0x1p20, 0x1p52};
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        u64v limb = i < 3 ? value & (uint64_t)0xFFFF << 16 * i : value >> 48;
        limbs[i] = (u64v)((f64v)(limb | bits_of(powers[i])) - powers[i]);
    }
}

/* Congruent to a * x, and below 2^63, for a < 2^63 and x < 2^60. */
CS_INLINE u64v m61_times(u64v a, u64v x)
{
    u64v low = multiply32(a, x);
    u64v middle = multiply32(a, x >> 32) + multiply32(x, a >> 32);
    u64v high = multiply32(a >> 32, x >> 32);
    return (low & M61) + (low >> 61) + (middle << 32 & M61) + (middle >> 29) + (high << 3);
}

CS_INLINE void m61_split(const u64v *powers, u64v *limbs)
{
    cut_limbs(powers[0], 4, limbs);
    cut_limbs(powers[1], 4, limbs + 4);
    cut_limbs(powers[2], 4, limbs + 8);
}

/* In base 2^30, where 2^90 is 2. The digits of a and of the product are below 2^31. */
CS_INLINE void m89_times(const u64v *a, const u64v *x, u64v *product)
{
    const uint64_t digit = ((uint64_t)1 << 30) - 1;
    u64v low = multiply32(a[0], x[0]) + 2 * (multiply32(a[1], x[2]) + multiply32(a[2], x[1]));
    u64v middle = multiply32(a[0], x[1]) + multiply32(x[0], a[1]) + 2 * multiply32(a[2], x[2]);
    u64v high = multiply32(a[0], x[2]) + multiply32(a[1], x[1]) + multiply32(x[0], a[2]);
    high += middle >> 30;
    low += high >> 30 << 1;
    middle = (middle & digit) + (low >> 30);
    product[0] = low & digit;
    product[1] = middle & digit;
    product[2] = (high & digit) + (middle >> 30);
}

CS_INLINE void m89_split(u64v ids, u64v *limbs)
{
    u64v x[3] = {ids << 34 >> 34, ids << 4 >> 34, ids >> 60};
    u64v x2[3];
    u64v x3[3];
    m89_times(x, x, x2);
    m89_times(x2, x, x3);
    cut_limbs(ids, 4, limbs);
#pragma GCC unroll 3
    for (size_t i = 0; i < 3; i++) {
        cut_limbs(x2[i], 2, limbs + 4 + 2 * i);
        cut_limbs(x3[i], 2, limbs + 10 + 2 * i);
    }
}

CS_INLINE u64v add_term(u64v sum, const u64v *limbs, size_t term, u64v factor)
{
    return (u64v)multiply_add((f64v)limbs[term], (f64v)factor, (f64v)sum);
}

CS_INLINE u64v fraction_in(u64v sum)
{
    return sum;
}

#endif
