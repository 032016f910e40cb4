/*
 * libcountsketch's arithmetic, after "The Power of Hashing with Mersenne Primes" by Ahle, Knudsen
 * and Thorup: k-universal hashing, ways to turn one hash value into a bucket and a sign, and
 * division without branches. Throughout, p is 2^b - 1.
 *
 * These are parts for inner loops: only cs_divisor_new checks its arguments. The short ones are
 * defined here, so that a constant k or b folds away, and the library exports them as well. Any
 * thread may call any of them.
 */
#ifndef COUNTSKETCH_MERSENNE_H
#define COUNTSKETCH_MERSENNE_H

#include "countsketch.h"

#ifdef __cplusplus
extern "C" {
#endif

__extension__ typedef unsigned __int128 cs_uint128;

/* value / p and value mod p, for b from 2 to 127 and a value below both 2^(2b) and 2^127. */
CS_API inline cs_uint128 cs_mersenne_quotient(cs_uint128 value, unsigned b)
{
    return (((value + 1) >> b) + value + 1) >> b;
}

CS_API inline cs_uint128 cs_mersenne_remainder(cs_uint128 value, unsigned b)
{
    const cs_uint128 one = 1;
    return (value + cs_mersenne_quotient(value, b)) & ((one << b) - 1);
}

/* Writes k coefficients below p, drawn from SplitMix64. `*state` starts as a seed and moves on. */
CS_API void cs_m61_draw(uint64_t *coefficients, size_t k, uint64_t *state);
CS_API void cs_m89_draw(cs_uint128 *coefficients, size_t k, uint64_t *state);

/*
 * The sum of coefficients[i] * key^i mod 2^61 - 1, for k >= 1 coefficients below p and a key below
 * 2^60. With random coefficients, the values of any k keys are uniform and independent.
 */
CS_API inline uint64_t cs_m61_hash(const uint64_t *coefficients, size_t k, uint64_t key)
{
    const uint64_t p = (UINT64_C(1) << 61) - 1;
    uint64_t y = coefficients[k - 1];
    for (size_t i = k - 1; i-- > 0;) { /* y < 2p */
        cs_uint128 sum = (cs_uint128)y * key + coefficients[i];
        y = ((uint64_t)sum & p) + (uint64_t)(sum >> 61);
    }
    return (y + ((y + 1) >> 61)) & p;
}

/* The same mod 2^89 - 1, for any key. */
CS_API inline cs_uint128 cs_m89_hash(const cs_uint128 *coefficients, size_t k, uint64_t key)
{
    const cs_uint128 p = ((cs_uint128)1 << 89) - 1;
    cs_uint128 y = coefficients[k - 1];
    for (size_t i = k - 1; i-- > 0;) { /* y < 2^91 */
        cs_uint128 low = (cs_uint128)(uint64_t)y * key;
        cs_uint128 high = (y >> 64) * key + (low >> 64);
        y = (((high << 64) | (uint64_t)low) & p) + (high >> 25) + coefficients[i];
    }
    return cs_mersenne_remainder(y, 89);
}

/* Maps a hash below p to [0, range), so that no two results differ by more than one in how many
 * hashes they receive. For b from 2 to 96. */
CS_API inline uint32_t cs_mersenne_map(cs_uint128 hash, unsigned b, uint32_t range)
{
    return (uint32_t)(((hash + 1) * range) >> b);
}

/* Two for one: what a Count Sketch needs of two hash functions, from one value. */
typedef struct cs_split {
    uint32_t bucket;
    int32_t sign; /* 1 or -1 */
} cs_split;

/* Splits a hash below p among any number of buckets, as sketches do. For b from 2 to 96. */
CS_API inline cs_split cs_mersenne_split(cs_uint128 hash, unsigned b, uint32_t buckets)
{
    const cs_uint128 one = 1;
    cs_uint128 rest = (hash + 1) & ((one << (b - 1)) - 1);
    cs_split split = {(uint32_t)((rest * buckets) >> (b - 1)),
                      1 - 2 * (int32_t)((hash + 1) >> (b - 1))};
    return split;
}

/* Splits it among 2^bucket_bits buckets without a multiplication: the low bits are the bucket and
 * the top bit is the sign. `bucket_bits` is below b and at most 32. */
CS_API inline cs_split cs_mersenne_split_pow2(cs_uint128 hash, unsigned b, unsigned bucket_bits)
{
    cs_split split = {(uint32_t)(hash & ((UINT64_C(1) << bucket_bits) - 1)),
                      1 - 2 * (int32_t)(hash >> (b - 1))};
    return split;
}

#define CS_MAX_DIVISOR_BITS 1024

/* The 64-bit words that hold b bits. */
#define CS_WORDS(b) (((b) + 63) / 64)

typedef struct cs_divisor cs_divisor;

/* Prepares division by 2^b - c, prime or not: b is 2 to CS_MAX_DIVISOR_BITS, and c is 1 to the
 * lesser of 2^(b - 1) and 2^62. */
CS_API cs_status cs_divisor_new(unsigned b, uint64_t c, cs_divisor **divisor, cs_error *error);
CS_API void cs_divisor_free(cs_divisor *divisor);

/*
 * Divides a number below 2^(2b), with no branch and no address that depends on it. Numbers are
 * arrays of words, least significant first, and do not overlap. With n = CS_WORDS(b), the dividend
 * has 2n words, the quotient n + 1 and the remainder n.
 */
CS_API void cs_divide(const cs_divisor *divisor, const uint64_t *dividend, uint64_t *quotient,
                      uint64_t *remainder);

#ifdef __cplusplus
}
#endif

#endif
