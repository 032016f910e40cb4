/* Inner product, distance, cosine and difference. */
#include "common/estimate/compare.h"
#include "tests/unit/common/estimate/sketches.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>

/* Frees both. */
static cs_comparison compare(cs_sketch *a, cs_sketch *b, double confidence)
{
    cs_comparison comparison;
    ck_assert_int_eq(cs_sketch_compare(a, b, confidence, &comparison, NULL), CS_OK);
    cs_sketch_free(a);
    cs_sketch_free(b);
    return comparison;
}

static void assert_interval(cs_estimate found, double low, const char *digits, double high)
{
    ck_assert_str_eq(found.digits, digits);
    ck_assert_double_eq(found.estimate, strtod(digits, NULL));
    ck_assert_double_eq_tol(found.low, low, 1e-9);
    ck_assert_double_eq_tol(found.high, high, 1e-9);
}

/* At depth 1, q is the risk itself: e is 1/10 for three medians, and sqrt(1/300) for one. */
START_TEST(intervals_follow_the_formulas)
{
    cs_comparison found = compare(sketch_of_counters(1200, 1, (int64_t[1200]){3, 4}),
                                  sketch_of_counters(1200, 1, (int64_t[1200]){-5, 0}), 0.5);
    double e = sqrt(1.0 / 300);
    assert_interval(found.inner_product, -15 - 2.5 / 0.9, "-15", -15 + 2.5 / 0.9);
    assert_interval(found.distance, sqrt(80 / (1 + e)), "8.94427190999916", sqrt(80 / (1 - e)));
    assert_interval(found.cosine, -0.76, "-0.6", -0.44);
}
END_TEST

static cs_sketch *filled(uint32_t width, uint32_t depth, int64_t step)
{
    cs_sketch *sketch = sketch_sized(width, depth);
    for (uint64_t key = 0; key < 500; key++)
        ck_assert(!cs_sketch_add_integers(sketch, &key, &(int64_t){key * step % 17}, 1, NULL));
    return sketch;
}

START_TEST(a_sketch_equals_itself)
{
    cs_comparison found = compare(filled(999, 4, 1), filled(999, 4, 1), 0.9);
    assert_interval(found.distance, 0, "0", 0);
    ck_assert_str_eq(found.cosine.digits, "1");
    ck_assert_double_eq(found.cosine.high, 1);
}
END_TEST

START_TEST(an_empty_sketch_has_no_cosine)
{
    cs_comparison found = compare(filled(999, 5, 1), sketch_sized(999, 5), 0.99);
    ck_assert_double_nan(found.cosine.estimate);
    assert_interval(found.inner_product, 0, "0", 0);
}
END_TEST

/* The three medians come from different rows, so their ratio can leave [-1, 1]. */
START_TEST(the_cosine_stays_in_range)
{
    cs_comparison found = compare(sketch_of_counters(2, 3, (int64_t[]){1, 0, 9, 0, 1, 0}),
                                  sketch_of_counters(2, 3, (int64_t[]){9, 0, 1, 0, 1, 0}), 0.99);
    assert_interval(found.cosine, -1, "1", 1);
    ck_assert(found.inner_product.low == -INFINITY && found.distance.high == INFINITY);
}
END_TEST

static cs_status subtract(const cs_sketch *a, const cs_sketch *b, cs_pair *pair, cs_evidence *gap)
{
    cs_evidence first = {a->params, NULL, a->counters};
    cs_evidence second = {b->params, NULL, b->counters};
    ck_assert_int_eq(cs_pair_open(pair, &first, &second, NULL), CS_OK);
    return cs_pair_difference(pair, gap, NULL);
}

START_TEST(counters_that_cannot_be_subtracted_still_have_a_distance)
{
    cs_sketch *a = sketch_of_counters(2, 1, (int64_t[]){INT64_MAX, 0});
    cs_sketch *b = sketch_of_counters(2, 1, (int64_t[]){-INT64_MAX, 0});
    cs_pair pair;
    ck_assert_int_eq(subtract(a, b, &pair, &(cs_evidence){0}), CS_OVERFLOW);
    cs_pair_close(&pair);
    cs_comparison found = compare(a, b, 0.99);
    ck_assert_str_eq(found.inner_product.digits, "-85070591730234615847396907784232501249");
    ck_assert_str_eq(found.distance.digits, "1.8446744073709552e+19");
}
END_TEST

static const uint32_t sizes[][4] = {{600, 5, 900, 4}, {300, 7, 1200, 4}, {300, 4, 300, 6}};

START_TEST(different_sizes_meet_at_the_largest_common_one)
{
    cs_sketch *a = filled(sizes[_i][0], sizes[_i][1], 1);
    cs_sketch *b = filled(sizes[_i][2], sizes[_i][3], 5);
    cs_pair pair;
    cs_evidence difference;
    cs_estimator estimator;
    ck_assert_int_eq(subtract(a, b, &pair, &difference), CS_OK);
    ck_assert(difference.params.width == 300 && difference.params.depth == 4);
    ck_assert_int_eq(cs_estimator_open(&estimator, difference, 0, NULL), CS_OK);
    cs_estimate f2 = cs_estimator_skew(&estimator, 0.9).f2.value;
    cs_pair_close(&pair);

    cs_comparison found = compare(a, b, 0.9);
    cs_comparison expected = compare(filled(300, 4, 1), filled(300, 4, 5), 0.9);
    ck_assert_mem_eq(&found, &expected, sizeof found);
    ck_assert_double_eq(found.distance.estimate, sqrt(f2.estimate));
}
END_TEST

START_TEST(a_shrink_that_overflows_is_an_error)
{
    cs_sketch *a = sketch_of_counters(4, 1, (int64_t[]){INT64_MAX, 1, 0, 0});
    cs_sketch *b = sketch_sized(2, 1);
    cs_comparison comparison;
    ck_assert_int_eq(cs_sketch_compare(a, b, 0.99, &comparison, NULL), CS_OVERFLOW);
    cs_sketch_free(a);
    cs_sketch_free(b);
}
END_TEST

static const struct {
    cs_params params;
    const char *reason;
} strangers[] = {
    {{.width = 16, .depth = 1, .field = CS_M61, .seed = 9}, "seed 0 with seed 9"},
    {{.width = 16, .depth = 1, .field = CS_M89}, "field m61 with field m89"},
    {{.width = 15, .depth = 1, .field = CS_M61}, "width 16 with width 15"},
};

START_TEST(unrelated_sketches_are_refused_with_the_reason)
{
    cs_sketch *a = sketch_sized(16, 1);
    cs_sketch *b = sketch_with(strangers[_i].params);
    cs_comparison comparison;
    cs_pair pair;
    cs_error error;
    ck_assert_int_eq(cs_sketch_compare(a, b, 0.99, &comparison, &error), CS_CONFLICT);
    ck_assert_msg(strstr(error.message, strangers[_i].reason), "%s", error.message);
    ck_assert_int_eq(cs_pair_open(&pair, &(cs_evidence){.params = a->params},
                                  &(cs_evidence){.params = b->params}, NULL),
                     CS_CONFLICT);
    cs_sketch_free(a);
    cs_sketch_free(b);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, intervals_follow_the_formulas);
    tcase_add_test(tests, a_sketch_equals_itself);
    tcase_add_test(tests, an_empty_sketch_has_no_cosine);
    tcase_add_test(tests, the_cosine_stays_in_range);
    tcase_add_test(tests, counters_that_cannot_be_subtracted_still_have_a_distance);
    tcase_add_loop_test(tests, different_sizes_meet_at_the_largest_common_one, 0,
                        CS_COUNT_OF(sizes));
    tcase_add_test(tests, a_shrink_that_overflows_is_an_error);
    tcase_add_loop_test(tests, unrelated_sketches_are_refused_with_the_reason, 0,
                        CS_COUNT_OF(strangers));
}
