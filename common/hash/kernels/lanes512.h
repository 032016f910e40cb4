/* Vectors of 512 bits. Each function does what its namesake in lanes256.h does. */
#ifndef COMMON_HASH_KERNELS_LANES512_H
#define COMMON_HASH_KERNELS_LANES512_H

#include "common/hash/field.h"

#include <immintrin.h>

typedef uint64_t u64v __attribute__((vector_size(64)));
typedef int32_t i32v __attribute__((vector_size(64)));
typedef double f64v __attribute__((vector_size(64)));

CS_INLINE u64v multiply32(u64v a, u64v b)
{
    return (u64v)_mm512_mul_epu32((__m512i)a, (__m512i)b);
}

CS_INLINE f64v multiply_add(f64v a, f64v b, f64v c)
{
    return _mm512_fmadd_pd(a, b, c);
}

CS_INLINE void load_pair(const void *ids, u64v *pair)
{
    pair[0] = (u64v)_mm512_loadu_si512(ids);
    pair[1] = (u64v)_mm512_loadu_si512((const char *)ids + sizeof *pair);
}

CS_INLINE i32v low_halves(u64v a, u64v b)
{
    const i32v even = {0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
    return (i32v)_mm512_permutex2var_epi32((__m512i)a, (__m512i)even, (__m512i)b);
}

CS_INLINE i32v high_halves(u64v a, u64v b)
{
    const i32v odd = {1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31};
    return (i32v)_mm512_permutex2var_epi32((__m512i)a, (__m512i)odd, (__m512i)b);
}

CS_INLINE uint32_t lanes_at_least(i32v a, uint32_t limit)
{
    return _mm512_cmpge_epu32_mask((__m512i)a, _mm512_set1_epi32((int)limit));
}

#endif
