/* Vectors of 256 bits, and what the kernels do with them that C's operators cannot. */
#ifndef COMMON_HASH_KERNELS_LANES256_H
#define COMMON_HASH_KERNELS_LANES256_H

#include "common/hash/field.h"

#include <immintrin.h>

typedef uint64_t u64v __attribute__((vector_size(32)));
typedef int32_t i32v __attribute__((vector_size(32)));
typedef double f64v __attribute__((vector_size(32)));

/* The products of the lanes' low halves. */
CS_INLINE u64v multiply32(u64v a, u64v b)
{
    return (u64v)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}

/* a * b + c, rounded once. */
CS_INLINE f64v multiply_add(f64v a, f64v b, f64v c)
{
    return _mm256_fmadd_pd(a, b, c);
}

/* Loads two vectors' worth of ids, in the order that the next two functions put right. */
CS_INLINE void load_pair(const void *ids, u64v *pair)
{
    const __m128i_u *quarters = ids;
    pair[0] = (u64v)_mm256_loadu2_m128i(quarters + 2, quarters);
    pair[1] = (u64v)_mm256_loadu2_m128i(quarters + 3, quarters + 1);
}

CS_INLINE i32v low_halves(u64v a, u64v b)
{
    return (i32v)_mm256_shuffle_ps((__m256)a, (__m256)b, _MM_SHUFFLE(2, 0, 2, 0));
}

CS_INLINE i32v high_halves(u64v a, u64v b)
{
    return (i32v)_mm256_shuffle_ps((__m256)a, (__m256)b, _MM_SHUFFLE(3, 1, 3, 1));
}

/* A bit for each lane that is at least `limit`, both taken as unsigned. */
CS_INLINE uint32_t lanes_at_least(i32v a, uint32_t limit)
{
    i32v larger = (i32v)_mm256_max_epu32((__m256i)a, _mm256_set1_epi32((int)limit));
    return (uint32_t)_mm256_movemask_ps((__m256)(larger == a));
}

#endif
