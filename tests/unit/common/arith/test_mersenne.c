/* Hashing, maps and splits: every value for small b, and GMP or plain division for large. */
#include "common/hash/hash.h"
#include "tests/unit/unit.h"

#include <countsketch_mersenne.h>
#include <gmp.h>

enum {
    MAX_K = 40,
    SMALL_BITS = 9
};

static cs_uint128 prime(unsigned b)
{
    return ((cs_uint128)1 << b) - 1;
}

static cs_uint128 random_128(uint64_t *random)
{
    cs_uint128 high = cs_splitmix64(random);
    return high << 64 | cs_splitmix64(random);
}

static bool divides_right(cs_uint128 value, unsigned b)
{
    return cs_mersenne_quotient(value, b) == value / prime(b) &&
           cs_mersenne_remainder(value, b) == value % prime(b);
}

START_TEST(division_is_exact_for_every_small_value)
{
    for (unsigned b = 2; b <= 11; b++)
        for (uint32_t value = 0; value < 1U << 2 * b; value++)
            if (!divides_right(value, b))
                ck_abort_msg("%u by 2^%u - 1", value, b);
}
END_TEST

START_TEST(division_is_exact_around_large_multiples)
{
    uint64_t random = 1;
    for (unsigned b = 2; b <= 127; b++) {
        cs_uint128 largest = prime(CS_MIN(2 * b, 127));
        bool right = divides_right(largest, b);
        for (int i = 0; i < 1000; i++) {
            cs_uint128 value = random_128(&random) & largest;
            cs_uint128 multiple = value - value % prime(b);
            right &= divides_right(value, b) && divides_right(multiple, b) &&
                     divides_right((multiple - 1) & largest, b);
        }
        ck_assert_msg(right, "b = %u", b);
    }
}
END_TEST

static cs_uint128 hash_by_gmp(const cs_uint128 *coefficients, size_t k, uint64_t key, unsigned b)
{
    mpz_t sum;
    mpz_t term;
    mpz_inits(sum, term, NULL);
    for (size_t i = k; i-- > 0;) {
        mpz_import(term, 1, -1, sizeof *coefficients, 0, 0, &coefficients[i]);
        mpz_mul_ui(sum, sum, key);
        mpz_add(sum, sum, term);
    }
    mpz_ui_pow_ui(term, 2, b);
    mpz_sub_ui(term, term, 1);
    mpz_mod(sum, sum, term);
    cs_uint128 hash = (cs_uint128)mpz_getlimbn(sum, 1) << 64 | mpz_getlimbn(sum, 0);
    mpz_clears(sum, term, NULL);
    return hash;
}

static cs_uint128 hash_of(const cs_uint128 *coefficients, size_t k, uint64_t key, unsigned b)
{
    if (b == 89)
        return cs_m89_hash(coefficients, k, key);
    uint64_t narrow[MAX_K];
    for (size_t i = 0; i < k; i++)
        narrow[i] = (uint64_t)coefficients[i];
    return cs_m61_hash(narrow, k, key);
}

/* A value up to `largest`, and more often than not at one of the ends, where carries go wrong. */
static cs_uint128 edgy(uint64_t *random, cs_uint128 largest)
{
    const cs_uint128 choices[] = {0, 1, largest, largest, random_128(random) % (largest + 1)};
    return choices[cs_splitmix64(random) % CS_COUNT_OF(choices)];
}

START_TEST(hashes_match_gmp_for_every_k)
{
    unsigned b = _i ? 89 : 61;
    uint64_t random = b;
    for (size_t k = 1; k <= MAX_K; k++) {
        for (int trial = 0; trial < 1000; trial++) {
            cs_uint128 coefficients[MAX_K];
            for (size_t i = 0; i < k; i++)
                coefficients[i] = edgy(&random, prime(b) - 1);
            uint64_t key = (uint64_t)edgy(&random, prime(b == 89 ? 64 : 60));
            if (hash_of(coefficients, k, key, b) != hash_by_gmp(coefficients, k, key, b))
                ck_abort_msg("b = %u, k = %zu, trial %d", b, k, trial);
        }
    }
}
END_TEST

START_TEST(coefficients_are_the_documented_draws)
{
    uint64_t narrow[MAX_K];
    cs_uint128 wide[MAX_K];
    cs_m61_draw(narrow, MAX_K, &(uint64_t){7});
    cs_m89_draw(wide, MAX_K, &(uint64_t){7});
    uint64_t narrow_state = 7;
    uint64_t wide_state = 7;
    for (size_t i = 0; i < MAX_K; i++) {
        ck_assert_uint_eq(narrow[i], cs_splitmix64(&narrow_state) >> 3);
        ck_assert_uint_eq((uint64_t)wide[i], cs_splitmix64(&wide_state));
        ck_assert_uint_eq(wide[i] >> 64, cs_splitmix64(&wide_state) >> 39);
    }
}
END_TEST

START_TEST(the_map_is_most_uniform)
{
    for (unsigned b = 2; b <= SMALL_BITS; b++) {
        uint32_t p = (uint32_t)prime(b);
        for (uint32_t range = 1; range <= p + 1; range++) {
            uint32_t hits[1 << SMALL_BITS] = {0};
            for (uint32_t hash = 0; hash < p; hash++)
                hits[cs_mersenne_map(hash, b, range)]++;
            uint32_t total = 0;
            for (uint32_t i = 0; i < range; total += hits[i++])
                if (hits[i] != p / range && hits[i] != (p + range - 1) / range)
                    ck_abort_msg("b = %u: %u of %u has %u hashes", b, i, range, hits[i]);
            ck_assert_uint_eq(total, p);
        }
    }
    ck_assert_uint_eq(cs_mersenne_map(prime(96) - 1, 96, UINT32_MAX), UINT32_MAX - 1);
}
END_TEST

/* The signs in each bucket cancel, but for the one value that is missing from [0, 2^b). */
static void assert_balanced(const int *balances, uint32_t buckets, uint32_t special, int excess)
{
    for (uint32_t i = 0; i < buckets; i++)
        if (balances[i] != (i == special ? excess : 0))
            ck_abort_msg("bucket %u of %u sums to %d", i, buckets, balances[i]);
}

START_TEST(signs_cancel_at_any_number_of_buckets)
{
    for (unsigned b = 2; b <= SMALL_BITS; b++) {
        for (uint32_t buckets = 1; buckets <= 1U << (b - 1); buckets++) {
            int balances[1 << SMALL_BITS] = {0};
            for (uint32_t hash = 0; hash < prime(b); hash++) {
                cs_split split = cs_mersenne_split(hash, b, buckets);
                balances[split.bucket] += split.sign;
            }
            assert_balanced(balances, buckets, 0, -1);
        }
    }
}
END_TEST

START_TEST(signs_cancel_at_powers_of_two)
{
    for (unsigned b = 2; b <= SMALL_BITS; b++) {
        for (unsigned bits = 0; bits < b; bits++) {
            int balances[1 << SMALL_BITS] = {0};
            for (uint32_t hash = 0; hash < prime(b); hash++) {
                cs_split split = cs_mersenne_split_pow2(hash, b, bits);
                balances[split.bucket] += split.sign;
            }
            assert_balanced(balances, 1U << bits, (1U << bits) - 1, 1);
        }
    }
    cs_split last = cs_mersenne_split_pow2(prime(89) - 1, 89, 32);
    ck_assert(last.bucket == UINT32_MAX - 1 && last.sign == -1);
}
END_TEST

/* This carries test_theorem.c's proof of the public split over to sketches. */
START_TEST(sketches_use_this_hash_and_split)
{
    unsigned b = _i ? 89 : 61;
    uint64_t random = b;
    for (int trial = 0; trial < 20000; trial++) {
        uint32_t width = 2 + (uint32_t)edgy(&random, CS_MAX_WIDTH - 2);
        cs_hash hash;
        cs_hash_init(&hash, &(cs_params){.width = width, .depth = 1, .seed = random, .field = b});
        uint64_t key = cs_splitmix64(&random) >> 4;
        cs_cell cell;
        cs_hash_cells(&hash, key, &cell);
        cs_split split = cs_mersenne_split(hash_of(hash.coefficients[0], 4, key, b), b, width);
        if (cs_cell_bucket(cell) != split.bucket || cs_cell_negative(cell) != (split.sign < 0))
            ck_abort_msg("b = %u, trial %d", b, trial);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, division_is_exact_for_every_small_value);
    tcase_add_test(tests, division_is_exact_around_large_multiples);
    tcase_add_loop_test(tests, hashes_match_gmp_for_every_k, 0, 2);
    tcase_add_test(tests, coefficients_are_the_documented_draws);
    tcase_add_test(tests, the_map_is_most_uniform);
    tcase_add_test(tests, signs_cancel_at_any_number_of_buckets);
    tcase_add_test(tests, signs_cancel_at_powers_of_two);
    tcase_add_loop_test(tests, sketches_use_this_hash_and_split, 0, 2);
}
