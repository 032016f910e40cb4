/*
 * Quotient and remainder of 2b-bit numbers by 2^b - c, three ways. The paper's table is c = 1.
 *
 *   mersenne  cs_divide
 *   crandall  Crandall, Chung and Hasan's loops, given what cs_divide has: the same word routines,
 *             a function for each size, and the same constants when c is 1
 *   gmp       mpn_tdiv_qr, below GMP's allocation and signs
 *
 * The dividends are drawn from a pool that fits in cache, in an order too long for a branch
 * predictor to learn.
 */
#include "common/arith/words.h"
#include "common/hash/hash.h"
#include "tests/bench/paper/paper.h"

#include <gmp.h>
#include <stdio.h>

enum {
    POOL_SIZE = 64,
    ORDER_SIZE = 32768
};

typedef struct result {
    uint64_t quotient[CS_MAX_WORDS + 1];
    uint64_t remainder[CS_MAX_WORDS + 1];
} result;

typedef struct row row;
typedef void divide_fn(const row *at, const uint64_t *dividend, result *out);

struct row {
    unsigned b;
    uint64_t c;
    size_t n;
    unsigned top_bits;
    uint64_t words[CS_MAX_WORDS];   /* 2^b - c */
    uint64_t negated[CS_MAX_WORDS]; /* the same, subtracted from 2^(64 n) */
    cs_divisor *divisor;
    divide_fn *crandall;
    uint64_t pool[POOL_SIZE][2 * CS_MAX_WORDS];
    uint8_t order[ORDER_SIZE];
};

static void by_mersenne(const row *at, const uint64_t *dividend, result *out)
{
    cs_divide(at->divisor, dividend, out->quotient, out->remainder);
}

static void by_gmp(const row *at, const uint64_t *dividend, result *out)
{
    mpn_tdiv_qr(out->quotient, out->remainder, 0, dividend, CS_WORDS(2 * at->b), at->words,
                (mp_size_t)at->n);
}

static void by_crandall(const row *at, const uint64_t *dividend, result *out)
{
    at->crandall(at, dividend, out);
}

/* Whether a, of n + 1 words, is at least b, of n. */
CS_INLINE bool at_least(const uint64_t *a, const uint64_t *b, size_t n)
{
    if (a[n])
        return true;
    for (size_t i = n; i-- > 0;)
        if (a[i] != b[i])
            return a[i] > b[i];
    return true;
}

/* The first turn of the main loop is written apart: after it, what is left fits in a word. */
CS_INLINE void crandall(const row *at, const uint64_t *restrict dividend, uint64_t *restrict q,
                        uint64_t *restrict r, uint64_t c, unsigned top_bits, size_t n)
{
    uint64_t top_mask = UINT64_MAX >> (64 - top_bits);
    if (top_bits < 64)
        cs_words_shift(q, dividend + n - 1, top_bits, n);
    else
        memcpy(q, dividend + n, n * sizeof *q);
    q[n] = 0;

    const uint64_t *product = q;
    uint64_t left = 0;
    if (c != 1) {
        uint64_t top = cs_words_multiply(r, q, c, n);
        left = cs_word_at(r[n - 1], top, top_bits);
        r[n - 1] &= top_mask;
        product = r;
    }
    uint64_t last = dividend[n - 1] & top_mask;
    uint8_t carry = (uint8_t)cs_words_add(r, product, dividend, n - 1);
    r[n] = cs_word_add(carry, product[n - 1], last, &r[n - 1]);

    while (left) {
        q[n] += cs_words_add_small(q, q, left, n);
        cs_uint128 next = (cs_uint128)left * c;
        left = n == 1 ? cs_word_at((uint64_t)next, (uint64_t)(next >> 64), top_bits) : 0;
        r[n] += cs_words_add_small(r, r, n == 1 ? next & top_mask : next, n);
    }
    while (at_least(r, at->words, n)) {
        r[n] += cs_words_add(r, r, at->negated, n) - 1;
        for (size_t i = 0; ++q[i] == 0; i++)
            continue;
    }
}

CS_INLINE void specialise(const row *at, const uint64_t *dividend, result *out, size_t n)
{
    if (at->c == 1 && at->top_bits == 64)
        crandall(at, dividend, out->quotient, out->remainder, 1, 64, n);
    else if (at->c == 1)
        crandall(at, dividend, out->quotient, out->remainder, 1, at->top_bits, n);
    else
        crandall(at, dividend, out->quotient, out->remainder, at->c, at->top_bits, n);
}

#define DEFINE_CRANDALL(n)                                                         \
    static void crandall_##n(const row *at, const uint64_t *dividend, result *out) \
    {                                                                              \
        specialise(at, dividend, out, n);                                          \
    }

DEFINE_CRANDALL(1)
DEFINE_CRANDALL(2)
DEFINE_CRANDALL(4)
DEFINE_CRANDALL(8)
DEFINE_CRANDALL(16)

static divide_fn *const crandalls[] = {
    [1] = crandall_1, [2] = crandall_2, [4] = crandall_4, [8] = crandall_8, [16] = crandall_16,
};

CS_INLINE void divide_all(divide_fn *divide, const row *at)
{
    result out;
    for (size_t i = 0; i < ORDER_SIZE; i++)
        divide(at, at->pool[at->order[i]], &out);
}

static void run_crandall(void *at)
{
    divide_all(by_crandall, at);
}

static void run_mersenne(void *at)
{
    divide_all(by_mersenne, at);
}

static void run_gmp(void *at)
{
    divide_all(by_gmp, at);
}

static bool agrees_with_gmp(divide_fn *divide, const row *at)
{
    for (size_t i = 0; i < POOL_SIZE; i++) {
        result expected = {0};
        result found = {0};
        by_gmp(at, at->pool[i], &expected);
        divide(at, at->pool[i], &found);
        if (memcmp(&expected, &found, sizeof found) != 0)
            return false;
    }
    return true;
}

static void prepare(row *at, unsigned b, uint64_t c)
{
    size_t n = CS_WORDS(b);
    *at = (row){.b = b, .c = c, .n = n, .top_bits = (b - 1) % 64 + 1, .crandall = crandalls[n]};
    memset(at->words, 0xFF, sizeof at->words);
    at->words[n - 1] >>= 64 - at->top_bits;
    at->words[0] -= c - 1;
    mpn_neg(at->negated, at->words, (mp_size_t)n);

    uint64_t random = b;
    for (size_t i = 0; i < POOL_SIZE; i++)
        for (unsigned bit = 0; bit < 2 * b; bit += 64)
            at->pool[i][bit / 64] = cs_splitmix64(&random) >> (64 - CS_MIN(2 * b - bit, 64));
    for (size_t i = 0; i < ORDER_SIZE; i++)
        at->order[i] = (uint8_t)(cs_splitmix64(&random) % POOL_SIZE);
}

static bool print_row(unsigned b, uint64_t c, double seconds)
{
    row at;
    prepare(&at, b, c);
    bool right = cs_divisor_new(b, c, &at.divisor, NULL) == CS_OK &&
                 agrees_with_gmp(by_mersenne, &at) && agrees_with_gmp(by_crandall, &at);
    if (right) {
        const runner runners[] = {
            {"crandall", run_crandall, &at},
            {"mersenne", run_mersenne, &at},
            {"gmp", run_gmp, &at},
        };
        printf("{\"table\":\"division\",\"b\":%u,\"c\":%lu", b, c);
        race(runners, CS_COUNT_OF(runners), ORDER_SIZE, seconds);
    } else {
        fprintf(stderr, "division by 2^%u - %lu failed or differs from GMP's\n", b, c);
    }
    cs_divisor_free(at.divisor);
    return right;
}

bool print_division_table(double seconds_per_row)
{
    /* The paper's rows, then the largest prime below each power, then two well-known primes. */
    static const struct {
        unsigned b;
        uint64_t c;
    } divisors[] = {
        {32, 1},  {64, 1},    {128, 1},   {256, 1},   {512, 1},    {1024, 1}, {32, 5},
        {64, 59}, {128, 159}, {256, 189}, {512, 569}, {1024, 105}, {127, 1},  {255, 19},
    };
    for (size_t i = 0; i < CS_COUNT_OF(divisors); i++)
        if (!print_row(divisors[i].b, divisors[i].c, seconds_per_row))
            return false;
    return true;
}
