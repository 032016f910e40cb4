/* Wide sums, their digits and their doubles, against GMP. */
#include "common/arith/wide.h"
#include "common/hash/hash.h"
#include "tests/unit/unit.h"

#include <gmp.h>
#include <stdlib.h>

enum {
    MAX_COUNT = 1030
};

static void assert_dot_is_exact(const int64_t *a, const int64_t *b, size_t count)
{
    mpz_t sum;
    mpz_t term;
    mpz_inits(sum, term, NULL);
    for (size_t i = 0; i < count; i++) {
        mpz_set_si(term, a[i]);
        mpz_mul_si(term, term, b[i]);
        mpz_add(sum, sum, term);
    }
    char expected[64];
    mpz_get_str(expected, 10, sum);
    mpz_clears(sum, term, NULL);

    cs_wide dot = cs_wide_dot(a, b, count);
    cs_estimate found = cs_wide_estimate(cs_wide_add(dot, dot));
    ck_assert_str_eq(found.digits, expected);
    ck_assert_double_eq(found.estimate, strtod(expected, NULL));
}

START_TEST(dots_are_exact_at_every_size_of_counter)
{
    static const size_t counts[] = {0, 1, 255, 256, 257, 512, MAX_COUNT};
    int64_t a[MAX_COUNT];
    int64_t b[MAX_COUNT];
    uint64_t random = 1;
    for (int shift = 0; shift < 64; shift++) {
        for (size_t i = 0; i < MAX_COUNT; i++) {
            a[i] = (int64_t)cs_splitmix64(&random) >> shift;
            b[i] = (int64_t)cs_splitmix64(&random) >> shift;
        }
        for (size_t i = 0; i < CS_COUNT_OF(counts); i++) {
            assert_dot_is_exact(a, a, counts[i]);
            assert_dot_is_exact(a, b, counts[i]);
        }
    }
}
END_TEST

START_TEST(dots_are_exact_when_every_counter_is_extreme)
{
    int64_t lowest[MAX_COUNT];
    int64_t highest[MAX_COUNT];
    for (int shift = 0; shift < 64; shift++) {
        for (size_t i = 0; i < MAX_COUNT; i++) {
            lowest[i] = INT64_MIN >> shift;
            highest[i] = INT64_MAX >> shift;
        }
        assert_dot_is_exact(lowest, lowest, MAX_COUNT);
        assert_dot_is_exact(lowest, highest, MAX_COUNT);
        assert_dot_is_exact(highest, highest, MAX_COUNT);
    }
}
END_TEST

START_TEST(one_heavy_counter_is_noticed_anywhere)
{
    int64_t light[300];
    int64_t heavy[CS_COUNT_OF(light)];
    for (size_t i = 0; i < CS_COUNT_OF(light); i++)
        light[i] = heavy[i] = -3;
    for (size_t i = 0; i < CS_COUNT_OF(light); i++) {
        heavy[i] = INT64_C(1) << (31 + i % 32);
        assert_dot_is_exact(light, heavy, CS_COUNT_OF(light));
        assert_dot_is_exact(heavy, light, CS_COUNT_OF(light));
        heavy[i] = light[i];
    }
}
END_TEST

START_TEST(halves_keep_their_sign_and_fraction)
{
    ck_assert_str_eq(cs_wide_estimate(cs_wide_of(0)).digits, "0");
    ck_assert_str_eq(cs_wide_estimate(cs_wide_of(1)).digits, "0.5");
    ck_assert_str_eq(cs_wide_estimate(cs_wide_of(-1)).digits, "-0.5");
    ck_assert_str_eq(cs_wide_estimate(cs_wide_of(-20)).digits, "-10");
    ck_assert_str_eq(cs_wide_estimate((cs_wide){(__int128)1 << 89, 1}).digits,
                     "5708990770823839524233143877797980545530986496.5"); /* 2^152 */
    ck_assert_double_eq(cs_wide_half(cs_wide_of(-7)), -3.5);
}
END_TEST

START_TEST(the_lowest_bit_breaks_a_tie_in_rounding)
{
    __int128 tie = ((__int128)1 << 80) + (1 << 27);
    ck_assert_double_eq(cs_wide_half((cs_wide){tie, 0}), 0x1p143);
    ck_assert_double_eq(cs_wide_half((cs_wide){tie, 1}), 0x1.0000000000001p143);
}
END_TEST

START_TEST(an_even_median_is_the_mean_of_the_middle_two)
{
    cs_wide values[] = {{1, 0}, cs_wide_of(4), {-2, 5}, cs_wide_of(-1)};
    ck_assert_double_eq(cs_wide_half(cs_wide_twice_median(values, 4)), 1.5);
    ck_assert_double_eq(cs_wide_half(cs_wide_twice_median(values, 3)), -1);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, dots_are_exact_at_every_size_of_counter);
    tcase_add_test(tests, dots_are_exact_when_every_counter_is_extreme);
    tcase_add_test(tests, one_heavy_counter_is_noticed_anywhere);
    tcase_add_test(tests, halves_keep_their_sign_and_fraction);
    tcase_add_test(tests, the_lowest_bit_breaks_a_tie_in_rounding);
    tcase_add_test(tests, an_even_median_is_the_mean_of_the_middle_two);
}
