/*
 * Numbers as arrays of 64-bit words, least significant first. Meant for a constant `count`: each
 * loop then unrolls into one chain of carries, with no branch.
 */
#ifndef COMMON_ARITH_WORDS_H
#define COMMON_ARITH_WORDS_H

#include "common/base/hints.h"

#include <countsketch_mersenne.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define CS_MAX_WORDS CS_WORDS(CS_MAX_DIVISOR_BITS)

/* Sets `*sum` to the low word of a + b + carry, and returns the carry out. */
CS_INLINE uint8_t cs_word_add(uint8_t carry, uint64_t a, uint64_t b, uint64_t *sum)
{
#ifdef __x86_64__
    typedef unsigned long long word __attribute__((may_alias));
    return _addcarry_u64(carry, a, b, (word *)sum);
#else
    cs_uint128 wide = (cs_uint128)a + b + carry;
    *sum = (uint64_t)wide;
    return (uint8_t)(wide >> 64);
#endif
}

/* The word that starts `shift` bits into `low`, for a shift of 1 to 64. */
CS_INLINE uint64_t cs_word_at(uint64_t low, uint64_t high, unsigned shift)
{
    return low >> 1 >> (shift - 1) | high << (64 - shift);
}

/* Writes `count` words of `words` >> shift, for a shift of 1 to 64. Reads one word more. */
CS_INLINE void cs_words_shift(uint64_t *out, const uint64_t *words, unsigned shift, size_t count)
{
    CS_UNROLL
    for (size_t i = 0; i < count; i++)
        out[i] = cs_word_at(words[i], words[i + 1], shift);
}

/* Sets `sum` to a + b, and returns the word that is carried out. */
CS_INLINE uint64_t cs_words_add(uint64_t *sum, const uint64_t *a, const uint64_t *b, size_t count)
{
    uint8_t carry = 0;
    CS_UNROLL
    for (size_t i = 0; i < count; i++)
        carry = cs_word_add(carry, a[i], b[i], &sum[i]);
    return carry;
}

/* The same for a + small. */
CS_INLINE uint64_t cs_words_add_small(uint64_t *sum, const uint64_t *a, cs_uint128 small,
                                      size_t count)
{
    uint64_t high = (uint64_t)(small >> 64);
    uint8_t carry = cs_word_add(0, a[0], (uint64_t)small, &sum[0]);
    CS_UNROLL
    for (size_t i = 1; i < count; i++)
        carry = cs_word_add(carry, a[i], i == 1 ? high : 0, &sum[i]);
    return count == 1 ? high + carry : carry;
}

/* The same for a * factor. */
CS_INLINE uint64_t cs_words_multiply(uint64_t *product, const uint64_t *a, uint64_t factor,
                                     size_t count)
{
    uint64_t carry = 0;
    CS_UNROLL
    for (size_t i = 0; i < count; i++) {
        cs_uint128 wide = (cs_uint128)a[i] * factor + carry;
        product[i] = (uint64_t)wide;
        carry = (uint64_t)(wide >> 64);
    }
    return carry;
}

#endif
