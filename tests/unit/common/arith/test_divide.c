/* Division by 2^b - c: every c and dividend for small b, and GMP at every b up to the limit. */
#include "common/base/bytes.h"
#include "tests/unit/unit.h"

#include <countsketch_mersenne.h>
#include <gmp.h>
#include <stdlib.h>

static cs_divisor *divisor_of(unsigned b, uint64_t c)
{
    cs_divisor *divisor;
    ck_assert_int_eq(cs_divisor_new(b, c, &divisor, NULL), CS_OK);
    return divisor;
}

START_TEST(every_small_division_is_exact)
{
    for (unsigned b = 2; b <= 8; b++) {
        for (uint32_t c = 1; c <= 1U << (b - 1); c++) {
            cs_divisor *divisor = divisor_of(b, c);
            uint32_t d = (1U << b) - c;
            for (uint32_t value = 0; value < 1U << 2 * b; value++) {
                uint64_t quotient[2];
                uint64_t remainder;
                cs_divide(divisor, (uint64_t[]){value, 0}, quotient, &remainder);
                if (quotient[0] != value / d || quotient[1] != 0 || remainder != value % d)
                    ck_abort_msg("%u by 2^%u - %u", value, b, c);
            }
            cs_divisor_free(divisor);
        }
    }
}
END_TEST

static bool words_equal(const uint64_t *words, size_t count, const mpz_t value)
{
    for (size_t i = 0; i < count; i++)
        if (words[i] != mpz_getlimbn(value, (mp_size_t)i))
            return false;
    return mpz_size(value) <= count;
}

/* The arrays have exactly their documented sizes, for the sanitizer to hold them to. */
static bool agrees_with_gmp(const cs_divisor *divisor, size_t n, const mpz_t d, const mpz_t value)
{
    uint64_t *dividend = calloc(2 * n, sizeof *dividend);
    uint64_t *quotient = malloc((n + 1) * sizeof *quotient);
    uint64_t *remainder = malloc(n * sizeof *remainder);
    mpz_export(dividend, NULL, -1, sizeof *dividend, 0, 0, value);
    cs_divide(divisor, dividend, quotient, remainder);

    mpz_t q;
    mpz_t r;
    mpz_inits(q, r, NULL);
    mpz_tdiv_qr(q, r, value, d);
    bool agrees = words_equal(quotient, n + 1, q) && words_equal(remainder, n, r);
    mpz_clears(q, r, NULL);
    free(dividend);
    free(quotient);
    free(remainder);
    return agrees;
}

/* The largest dividend, then ones with long runs of equal bits, then uniform ones. */
static void draw_dividend(mpz_t value, unsigned b, int trial, gmp_randstate_t random)
{
    if (trial == 0) {
        mpz_ui_pow_ui(value, 4, b);
        mpz_sub_ui(value, value, 1);
    } else if (trial < 16) {
        mpz_rrandomb(value, random, 2UL * b);
    } else {
        mpz_urandomb(value, random, 2UL * b);
    }
}

static void check_divisor(unsigned b, uint64_t c, gmp_randstate_t random)
{
    cs_divisor *divisor = divisor_of(b, c);
    mpz_t d;
    mpz_t value;
    mpz_t multiple;
    mpz_inits(d, value, multiple, NULL);
    mpz_setbit(d, b);
    mpz_sub_ui(d, d, c);
    for (int trial = 0; trial < 24; trial++) {
        draw_dividend(value, b, trial, random);
        bool right = agrees_with_gmp(divisor, CS_WORDS(b), d, value);
        mpz_tdiv_q(multiple, value, d);
        mpz_mul(multiple, multiple, d);
        right &= agrees_with_gmp(divisor, CS_WORDS(b), d, multiple);
        mpz_sub_ui(multiple, multiple, mpz_sgn(multiple));
        if (!right || !agrees_with_gmp(divisor, CS_WORDS(b), d, multiple))
            ck_abort_msg("2^%u - %lu, trial %d", b, c, trial);
    }
    mpz_clears(d, value, multiple, NULL);
    cs_divisor_free(divisor);
}

START_TEST(every_size_matches_gmp)
{
    gmp_randstate_t random;
    gmp_randinit_default(random);
    for (unsigned b = 2; b <= CS_MAX_DIVISOR_BITS; b++) {
        uint64_t largest = UINT64_C(1) << CS_MIN(b - 1, 62);
        uint64_t square_root = UINT64_C(1) << CS_MIN(b / 2, 62);
        const uint64_t offsets[] = {
            1, 2, square_root - 1, square_root, 1 + gmp_urandomm_ui(random, largest), largest,
        };
        for (size_t i = 0; i < CS_COUNT_OF(offsets); i++)
            check_divisor(b, offsets[i], random);
    }
    gmp_randclear(random);
}
END_TEST

static const struct {
    unsigned b;
    uint64_t c;
    const char *message;
} refusals[] = {
    {1, 1, "b must be 2 to 1024, not 1"},
    {1025, 1, "b must be 2 to 1024, not 1025"},
    {61, 0, "c must be 1 to 2^60 when b is 61, not 0"},
    {8, 129, "c must be 1 to 2^7 when b is 8, not 129"},
    {255, (UINT64_C(1) << 62) + 1, "c must be 1 to 2^62 when b is 255, not 4611686018427387905"},
};

START_TEST(a_divisor_out_of_range_is_refused)
{
    cs_divisor *divisor = NULL;
    cs_error error;
    ck_assert_int_eq(cs_divisor_new(refusals[_i].b, refusals[_i].c, &divisor, &error), CS_INVALID);
    ck_assert_str_eq(error.message, refusals[_i].message);
    ck_assert_ptr_null(divisor);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, every_small_division_is_exact);
    tcase_add_test(tests, every_size_matches_gmp);
    tcase_add_loop_test(tests, a_divisor_out_of_range_is_refused, 0, CS_COUNT_OF(refusals));
}
