/*
 * k-universal hashing of 32-bit and 64-bit keys, three ways. Each is Horner's rule on one key at a
 * time, inlined with a constant k:
 *
 *   mersenne        modulo 2^61 - 1 or 2^89 - 1
 *   multiply_shift  modulo a power of two, keeping the top bits. Dietzfelbinger's bound asks for
 *                   k (k - 1) / 2 key lengths below them, which is what makes a large k slow
 *   carryless       in GF(2^32) or GF(2^64), with the paper's polynomials; on x86-64 only
 */
#include "common/arith/words.h"
#include "common/hash/hash.h"
#include "tests/bench/paper/paper.h"

#include <gmp.h>
#include <stdio.h>

enum {
    KEY_COUNT = 4096,
    MAX_K = 8,
    MAX_SHIFT_WORDS = 1 + MAX_K * (MAX_K - 1) / 2,
    GF32_TAIL = 0xC5, /* x^32 = x^7 + x^6 + x^2 + 1 */
    GF64_TAIL = 0x1B  /* x^64 = x^4 + x^3 + x + 1 */
};

static uint64_t m61[MAX_K];
static cs_uint128 m89[MAX_K];
static uint64_t words[MAX_K][MAX_SHIFT_WORDS];
static uint64_t keys[KEY_COUNT];
static uint64_t hashes[KEY_COUNT];

CS_INLINE cs_uint128 mersenne(unsigned key_bits, size_t k, uint64_t key)
{
    return key_bits == 32 ? cs_m61_hash(m61, k, key) : cs_m89_hash(m89, k, key);
}

CS_INLINE size_t shift_words(unsigned key_bits, size_t k)
{
    return CS_WORDS(key_bits * (1 + k * (k - 1) / 2));
}

CS_INLINE cs_uint128 multiply_shift(unsigned key_bits, size_t k, uint64_t key)
{
    size_t n = shift_words(key_bits, k);
    uint64_t y[MAX_SHIFT_WORDS];
    for (size_t i = k - 1; i-- > 0;) {
        const uint64_t *last = i == k - 2 ? words[k - 1] : y;
        uint64_t carry = 0;
        CS_UNROLL
        for (size_t j = 0; j < n; j++) {
            cs_uint128 sum = (cs_uint128)last[j] * key + words[i][j] + carry;
            y[j] = (uint64_t)sum;
            carry = (uint64_t)(sum >> 64);
        }
    }
    return y[n - 1] >> (64 - key_bits);
}

/* Bits [low_bit, low_bit + 128) of the polynomial's value modulo `modulus`, which it frees. */
static cs_uint128 evaluate(const void *coefficients, size_t stride, size_t size, size_t k,
                           uint64_t key, mpz_t modulus, size_t low_bit)
{
    mpz_t y;
    mpz_t coefficient;
    mpz_inits(y, coefficient, NULL);
    for (size_t i = k; i-- > 0;) {
        mpz_import(coefficient, size, -1, 1, 0, 0, (const char *)coefficients + i * stride);
        mpz_mul_ui(y, y, key);
        mpz_add(y, y, coefficient);
    }
    mpz_mod(y, y, modulus);
    mpz_tdiv_q_2exp(y, y, low_bit);
    cs_uint128 value = (cs_uint128)mpz_getlimbn(y, 1) << 64 | mpz_getlimbn(y, 0);
    mpz_clears(y, coefficient, modulus, NULL);
    return value;
}

static cs_uint128 mersenne_model(unsigned key_bits, size_t k, uint64_t key)
{
    mpz_t p;
    mpz_init(p);
    mpz_setbit(p, key_bits == 32 ? 61 : 89);
    mpz_sub_ui(p, p, 1);
    return key_bits == 32 ? evaluate(m61, sizeof *m61, sizeof *m61, k, key, p, 0)
                          : evaluate(m89, sizeof *m89, sizeof *m89, k, key, p, 0);
}

static cs_uint128 multiply_shift_model(unsigned key_bits, size_t k, uint64_t key)
{
    size_t bits = 64 * shift_words(key_bits, k);
    mpz_t power;
    mpz_init(power);
    mpz_setbit(power, bits);
    return evaluate(words, sizeof *words, bits / 8, k, key, power, bits - key_bits);
}

#ifdef __x86_64__
/* A product's upper half is folded down twice. A 32-bit element is kept in the upper half of its
 * word, so that in both fields the multiplier picks the part to fold and nothing is shifted. */
CS_INLINE cs_uint128 carryless(unsigned key_bits, size_t k, uint64_t key)
{
    unsigned pad = 64 - key_bits;
    __m128i tail = _mm_cvtsi64_si128(key_bits == 32 ? (int64_t)GF32_TAIL << 32 : GF64_TAIL);
    __m128i x = _mm_cvtsi64_si128((int64_t)key);
    __m128i y = _mm_cvtsi64_si128((int64_t)(words[k - 1][0] << pad));
    for (size_t i = k - 1; i-- > 0;) {
        __m128i product = _mm_clmulepi64_si128(y, x, 0x00);
        __m128i once = _mm_clmulepi64_si128(product, tail, 0x01);
        __m128i twice = _mm_clmulepi64_si128(once, tail, 0x01);
        y = product ^ _mm_cvtsi64_si128((int64_t)(words[i][0] << pad)) ^ once ^ twice;
    }
    return (uint64_t)_mm_cvtsi128_si64(y) >> pad;
}

static cs_uint128 carryless_model(unsigned key_bits, size_t k, uint64_t key)
{
    uint64_t tail = key_bits == 32 ? GF32_TAIL : GF64_TAIL;
    uint64_t mask = UINT64_MAX >> (64 - key_bits);
    uint64_t y = 0;
    for (size_t i = k; i-- > 0;) {
        uint64_t product = 0;
        for (unsigned bit = key_bits; bit-- > 0;) {
            product = (product << 1 & mask) ^ (product >> (key_bits - 1)) * tail;
            product ^= (key >> bit & 1) * y;
        }
        y = product ^ (words[i][0] & mask);
    }
    return y;
}
#endif

typedef struct row {
    unsigned key_bits;
    size_t k;
} row;

typedef cs_uint128 hash_fn(unsigned key_bits, size_t k, uint64_t key);

/* Keeps every bit of a hash alive, in the one word that all methods store. */
CS_INLINE uint64_t digest(cs_uint128 hash)
{
    return (uint64_t)hash ^ (uint64_t)(hash >> 64);
}

CS_INLINE void hash_keys(hash_fn *hash, unsigned key_bits, size_t k)
{
    for (size_t i = 0; i < KEY_COUNT; i++)
        hashes[i] = digest(hash(key_bits, k, keys[i]));
}

/* Turns the row's variables into constants. */
CS_INLINE void hash_row(hash_fn *hash, const row *at)
{
    bool narrow = at->key_bits == 32;
    if (at->k == 2)
        narrow ? hash_keys(hash, 32, 2) : hash_keys(hash, 64, 2);
    else if (at->k == 4)
        narrow ? hash_keys(hash, 32, 4) : hash_keys(hash, 64, 4);
    else
        narrow ? hash_keys(hash, 32, 8) : hash_keys(hash, 64, 8);
}

static void run_mersenne(void *at)
{
    hash_row(mersenne, at);
}

static void run_multiply_shift(void *at)
{
    hash_row(multiply_shift, at);
}

#ifdef __x86_64__
static void run_carryless(void *at)
{
    hash_row(carryless, at);
}
#endif

static const struct method {
    const char *name;
    void (*run)(void *at);
    hash_fn *model;
} methods[] = {
    {"multiply_shift", run_multiply_shift, multiply_shift_model},
    {"mersenne", run_mersenne, mersenne_model},
#ifdef __x86_64__
    {"carryless", run_carryless, carryless_model},
#endif
};

static bool is_right(const struct method *method, row *at)
{
    method->run(at);
    for (size_t i = 0; i < KEY_COUNT; i++) {
        if (hashes[i] != digest(method->model(at->key_bits, at->k, keys[i]))) {
            fprintf(stderr, "%s is wrong for %u-bit keys at k = %zu\n", method->name, at->key_bits,
                    at->k);
            return false;
        }
    }
    return true;
}

static bool print_row(row at, uint64_t *random, double seconds)
{
    runner runners[CS_COUNT_OF(methods)];
    for (size_t i = 0; i < KEY_COUNT; i++)
        keys[i] = cs_splitmix64(random) >> (64 - at.key_bits);
    for (size_t i = 0; i < CS_COUNT_OF(methods); i++) {
        if (!is_right(&methods[i], &at))
            return false;
        runners[i] = (runner){methods[i].name, methods[i].run, &at};
    }
    printf("{\"table\":\"hashing\",\"key_bits\":%u,\"field\":\"%s\",\"k\":%zu", at.key_bits,
           at.key_bits == 32 ? "m61" : "m89", at.k);
    race(runners, CS_COUNT_OF(runners), KEY_COUNT, seconds);
    return true;
}

bool print_hashing_table(double seconds_per_row)
{
    uint64_t random = 1;
    cs_m61_draw(m61, MAX_K, &random);
    cs_m89_draw(m89, MAX_K, &random);
    for (size_t i = 0; i < MAX_K; i++)
        for (size_t j = 0; j < MAX_SHIFT_WORDS; j++)
            words[i][j] = cs_splitmix64(&random);

    for (unsigned key_bits = 32; key_bits <= 64; key_bits *= 2)
        for (size_t k = 2; k <= MAX_K; k *= 2)
            if (!print_row((row){key_bits, k}, &random, seconds_per_row))
                return false;
    return true;
}
