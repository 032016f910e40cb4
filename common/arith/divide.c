/*
 * Division by d = 2^b - c without branches.
 *
 * The paper finds z = v / d by repeating z <- (v + c (z + 1)) >> b. Here that runs on a short
 * number. With v = H 2^b + L,
 *
 *     v = H d + S,  where S = c H + L,
 *
 * so the quotient is H + t for t = S / d, and the remainder is (S + c t) mod 2^b. S has one word
 * more than d and t fits in a word, so a round is one product and a few additions of words.
 * A c below 2^(b/2) needs a single round.
 */
#include "common/arith/words.h"
#include "common/base/error.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    MAX_C_BITS = 62 /* t is at most 2c + 2, and must fit in a word */
};

typedef void divide_fn(const cs_divisor *divisor, const uint64_t *dividend, uint64_t *quotient,
                       uint64_t *remainder);

struct cs_divisor {
    divide_fn *divide;
    uint64_t c;
    unsigned top_bits; /* how many of the b bits are in the top word: 1 to 64 */
    unsigned rounds;
};

/* Writes the n words of S below its top one, and returns that. */
CS_INLINE uint64_t fold(uint64_t *s, const uint64_t *high, const uint64_t *dividend, uint64_t c,
                        uint64_t top_mask, size_t n)
{
    uint64_t top = 0;
    if (c != 1) {
        top = cs_words_multiply(s, high, c, n);
        high = s;
    }
    uint64_t last = dividend[n - 1] & top_mask;
    uint8_t carry = (uint8_t)cs_words_add(s, high, dividend, n - 1);
    return top + cs_word_add(carry, high[n - 1], last, &s[n - 1]);
}

/* S / d. A round adds two words at the bottom and reads the top, so all that matters of the words
 * between is whether they pass a carry on: their AND stands in for them. */
CS_INLINE uint64_t short_quotient(const uint64_t *s, uint64_t s_top, cs_divisor by, size_t n)
{
    size_t size = CS_MIN(n, 4);
    uint64_t ends[4];
    CS_UNROLL
    for (size_t i = 0; i < size - 1; i++)
        ends[i] = s[i];
    CS_UNROLL
    for (size_t i = 3; i < n - 1; i++)
        ends[2] &= s[i];
    ends[size - 1] = s[n - 1];

    uint64_t t = cs_word_at(s[n - 1], s_top, by.top_bits);
    for (unsigned round = 0; round < by.rounds; round++) {
        uint64_t sum[4];
        uint64_t carry = cs_words_add_small(sum, ends, (cs_uint128)by.c * (t + 1), size);
        t = cs_word_at(sum[size - 1], s_top + carry, by.top_bits);
    }
    return t;
}

CS_INLINE void divide(const uint64_t *restrict dividend, uint64_t *restrict quotient,
                      uint64_t *restrict remainder, cs_divisor by, size_t n)
{
    uint64_t top_mask = UINT64_MAX >> (64 - by.top_bits);
    const uint64_t *high = dividend + n;
    if (by.top_bits < 64) {
        cs_words_shift(quotient, dividend + n - 1, by.top_bits, n);
        high = quotient;
    }
    uint64_t s[CS_MAX_WORDS];
    uint64_t s_top = fold(s, high, dividend, by.c, top_mask, n);

    uint64_t t = short_quotient(s, s_top, by, n);
    quotient[n] = cs_words_add_small(quotient, high, t, n);
    cs_words_add_small(remainder, s, (cs_uint128)by.c * t, n);
    remainder[n - 1] &= top_mask;
}

/* Gives the compiler the constants of the commonest divisors. */
CS_INLINE void specialise(const uint64_t *dividend, uint64_t *quotient, uint64_t *remainder,
                          cs_divisor by, size_t n)
{
    if (by.c == 1 && by.top_bits == 64)
        divide(dividend, quotient, remainder, (cs_divisor){.c = 1, .top_bits = 64, .rounds = 1}, n);
    else if (by.c == 1)
        divide(dividend, quotient, remainder,
               (cs_divisor){.c = 1, .top_bits = by.top_bits, .rounds = 1}, n);
    else
        divide(dividend, quotient, remainder, by, n);
}

/* A function for each number of words, so that every loop over words has a constant length. */
#define EACH_SIZE(X) \
    X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11) X(12) X(13) X(14) X(15) X(16)

#define DEFINE_DIVIDE(n)                                                        \
    static void divide_##n(const cs_divisor *divisor, const uint64_t *dividend, \
                           uint64_t *quotient, uint64_t *remainder)             \
    {                                                                           \
        specialise(dividend, quotient, remainder, *divisor, n);                 \
    }
#define NAME_DIVIDE(n) divide_##n,

EACH_SIZE(DEFINE_DIVIDE)

static divide_fn *const dividers[CS_MAX_WORDS] = {EACH_SIZE(NAME_DIVIDE)};

/* t starts as S >> b, short by (2^b - 1 + c^2) / d at most. By the paper's proof, a round turns a
 * shortfall of E into one of ceil((E - 1) c / 2^b) at most. */
static unsigned rounds_needed(unsigned b, uint64_t c)
{
    if (b > 2 * MAX_C_BITS)
        return 1;
    cs_uint128 power = (cs_uint128)1 << b;
    cs_uint128 shortfall = (power - 1 + (cs_uint128)c * c) / (power - c);
    unsigned rounds = 0;
    for (; shortfall > 0; rounds++)
        shortfall = ((shortfall - 1) * c + power - 1) >> b;
    return rounds;
}

cs_status cs_divisor_new(unsigned b, uint64_t c, cs_divisor **divisor, cs_error *error)
{
    if (b < 2 || b > CS_MAX_DIVISOR_BITS)
        return cs_fail(error, CS_INVALID, "b must be 2 to %d, not %u", CS_MAX_DIVISOR_BITS, b);
    unsigned c_bits = CS_MIN(b - 1, MAX_C_BITS);
    if (c < 1 || c > UINT64_C(1) << c_bits)
        return cs_fail(error, CS_INVALID, "c must be 1 to 2^%u when b is %u, not %" PRIu64, c_bits,
                       b, c);
    cs_divisor *made = malloc(sizeof *made);
    if (!made)
        return cs_fail_memory(error);
    *made = (cs_divisor){
        .divide = dividers[CS_WORDS(b) - 1],
        .c = c,
        .top_bits = (b - 1) % 64 + 1,
        .rounds = rounds_needed(b, c),
    };
    *divisor = made;
    return CS_OK;
}

void cs_divisor_free(cs_divisor *divisor)
{
    free(divisor);
}

void cs_divide(const cs_divisor *divisor, const uint64_t *dividend, uint64_t *quotient,
               uint64_t *remainder)
{
    divisor->divide(divisor, dividend, quotient, remainder);
}
