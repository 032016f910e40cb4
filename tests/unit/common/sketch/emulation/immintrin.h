/* Plain C for the intrinsics that the IFMA kernel names, in place of the compiler's header. */
#ifndef TESTS_UNIT_COMMON_SKETCH_EMULATION_IMMINTRIN_H
#define TESTS_UNIT_COMMON_SKETCH_EMULATION_IMMINTRIN_H

#include <stdint.h>
#include <string.h>

typedef uint64_t __m512i __attribute__((vector_size(64)));
typedef double __m512d __attribute__((vector_size(64)));
typedef uint32_t half_lanes __attribute__((vector_size(64)));

static inline unsigned __int128 product_of_52(uint64_t a, uint64_t b)
{
    return (unsigned __int128)(a << 12 >> 12) * (b << 12 >> 12);
}

static inline __m512i _mm512_madd52lo_epu64(__m512i sum, __m512i a, __m512i b)
{
    for (int i = 0; i < 8; i++)
        sum[i] += (uint64_t)product_of_52(a[i], b[i]) << 12 >> 12;
    return sum;
}

static inline __m512i _mm512_madd52hi_epu64(__m512i sum, __m512i a, __m512i b)
{
    for (int i = 0; i < 8; i++)
        sum[i] += (uint64_t)(product_of_52(a[i], b[i]) >> 52);
    return sum;
}

static inline __m512i _mm512_mul_epu32(__m512i a, __m512i b)
{
    return (a & UINT32_MAX) * (b & UINT32_MAX);
}

static inline __m512d _mm512_fmadd_pd(__m512d a, __m512d b, __m512d c)
{
    for (int i = 0; i < 8; i++)
        c[i] = __builtin_fma(a[i], b[i], c[i]);
    return c;
}

static inline __m512i _mm512_loadu_si512(const void *data)
{
    __m512i lanes;
    memcpy(&lanes, data, sizeof lanes);
    return lanes;
}

static inline __m512i _mm512_set1_epi32(int value)
{
    return (__m512i)((half_lanes){0} + (uint32_t)value);
}

static inline __m512i _mm512_permutex2var_epi32(__m512i a, __m512i choices, __m512i b)
{
    half_lanes chosen = (half_lanes)choices;
    for (int i = 0; i < 16; i++)
        chosen[i] = ((half_lanes)(chosen[i] & 16 ? b : a))[chosen[i] & 15];
    return (__m512i)chosen;
}

static inline uint16_t _mm512_cmpge_epu32_mask(__m512i a, __m512i b)
{
    unsigned mask = 0;
    for (int i = 0; i < 16; i++)
        mask |= (unsigned)(((half_lanes)a)[i] >= ((half_lanes)b)[i]) << i;
    return (uint16_t)mask;
}

#endif
