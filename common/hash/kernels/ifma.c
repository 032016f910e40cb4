/*
 * The kernel for AVX-512 IFMA, which adds either half of a 52 by 52 bit product to a lane.
 *
 * A row's sum is a fraction of 52 bits, whose integer part falls off the top. Each power of x is
 * two limbs, cut at bit 52. A limb of at most 12 bits needs one term, with the first 52 bits of its
 * factor. A longer one needs a second, for the carry out of the next 52.
 */
#include "common/hash/kernels/lanes512.h"

#include "common/hash/kernels/kernel.h"

#define LOW52 (((uint64_t)1 << 52) - 1)

/* m61 has the first nine. */
static const struct term {
    uint8_t limb; /* 0 and 1 are of x, 2 and 3 of x^2, 4 and 5 of x^3 */
    bool carry;
} terms_of_sum[] = {{0, false}, {0, true}, {1, false}, {2, false}, {2, true}, {3, false},
                    {4, false}, {4, true}, {5, false}, {3, true},  {5, true}};

CS_INLINE size_t term_count(cs_field field)
{
    return field == CS_M61 ? 9 : 11;
}

/* Under one for dropping the sum's last 20 bits, and far less for everything else. */
CS_INLINE uint32_t error_bound(cs_field field)
{
    (void)field;
    return 2;
}

static void prepare(cs_field field, const u128 *coefficients, cs_row_sum *sum)
{
    sum->start = (uint64_t)(fraction_of(field, coefficients[0], 0) >> 76) -
                 ((uint64_t)(error_bound(field) - 1) << 20);
    for (size_t i = 0; i < term_count(field); i++) {
        struct term term = terms_of_sum[i];
        u128 fraction = fraction_of(field, coefficients[1 + term.limb / 2], term.limb % 2 * 52U);
        sum->factors[i] = (uint64_t)(fraction >> (term.carry ? 24 : 76)) & LOW52;
    }
}

/* Both ignore all but the low 52 bits of a and b. */
CS_INLINE u64v add_low(u64v sum, u64v a, u64v b)
{
    return (u64v)_mm512_madd52lo_epu64((__m512i)sum, (__m512i)a, (__m512i)b);
}

CS_INLINE u64v add_high(u64v sum, u64v a, u64v b)
{
    return (u64v)_mm512_madd52hi_epu64((__m512i)sum, (__m512i)a, (__m512i)b);
}

/* Congruent to a * x and below 2^63, for a < 2^63 and x < 2^60. 2^104 is 2^43. */
CS_INLINE u64v m61_times(u64v a, u64v x)
{
    const u64v zero = {0};
    u64v middle = add_low(add_low(add_high(zero, a, x), a, x >> 52), a >> 52, x);
    u64v high = add_high(add_high(add_low(zero, a >> 52, x >> 52), a, x >> 52), a >> 52, x);
    return add_low(middle >> 9, a, x) + (middle << 52 & M61) + (high << 43);
}

CS_INLINE void m61_split(const u64v *powers, u64v *limbs)
{
#pragma GCC unroll 3
    for (size_t i = 0; i < 3; i++) {
        limbs[2 * i] = powers[i];
        limbs[2 * i + 1] = powers[i] >> 52;
    }
}

/* In two limbs, of which the high one has 12 bits in x and at most 38 elsewhere. 2^104 is 2^15. */
CS_INLINE void m89_times(const u64v *a, const u64v *x, u64v *product)
{
    const u64v zero = {0};
    u64v middle = add_low(add_low(add_high(zero, a[0], x[0]), a[0], x[1]), a[1], x[0]);
    u64v high = add_high(add_high(add_low(zero, a[1], x[1]), a[0], x[1]), a[1], x[0]);
    product[0] = add_low(middle >> 37, a[0], x[0]) + (high << 15 & LOW52);
    product[1] = (middle & LOW52 >> 15) + (high >> 37) + (product[0] >> 52);
}

CS_INLINE void m89_split(u64v ids, u64v *limbs)
{
    limbs[0] = ids;
    limbs[1] = ids >> 52;
    m89_times(limbs, limbs, limbs + 2);
    m89_times(limbs + 2, limbs, limbs + 4);
}

CS_INLINE u64v add_term(u64v sum, const u64v *limbs, size_t index, u64v factor)
{
    struct term term = terms_of_sum[index];
    return term.carry ? add_high(sum, limbs[term.limb], factor)
                      : add_low(sum, limbs[term.limb], factor);
}

CS_INLINE u64v fraction_in(u64v sum)
{
    return sum >> 20;
}

#include "common/hash/kernels/vector.h"

const cs_kernel cs_kernel_ifma = {.name = "ifma", .prepare = prepare, .add = add};
