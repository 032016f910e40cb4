/* F2, counts and top keys, on sketches small enough to work out on paper. */
#include "tests/unit/common/estimate/sketches.h"
#include "tests/unit/unit.h"

#include <math.h>

static cs_estimate f2_of(const cs_sketch *sketch, double confidence)
{
    cs_estimate f2;
    ck_assert_int_eq(cs_sketch_f2(sketch, confidence, &f2, NULL), CS_OK);
    return f2;
}

static cs_estimate count_of(const cs_sketch *sketch, const char *key, double confidence)
{
    cs_estimate count;
    ck_assert_int_eq(cs_sketch_count(sketch, key, strlen(key), confidence, &count, NULL), CS_OK);
    return count;
}

START_TEST(f2_is_exact_above_64_and_128_bits)
{
    cs_sketch *sketch = sketch_sized(16384, 5);
    add(sketch, "a", 1000000000001);
    ck_assert_str_eq(f2_of(sketch, 0.99).digits, "1000000000002000000000001");
    add(sketch, "a", -1000000000001);
    for (const char *key = "abcde"; *key; key++)
        add(sketch, (char[]){*key, 0}, INT64_MAX);
    ck_assert_str_eq(f2_of(sketch, 0.99).digits, "425352958651173079236984538921162506245");
    ck_assert_str_eq(count_of(sketch, "c", 0.99).digits, "9223372036854775807");
    cs_sketch_free(sketch);
}
END_TEST

START_TEST(an_even_depth_gives_halves)
{
    cs_sketch *sketch = sketch_of_counters(2, 4, (int64_t[]){9, 9, 1, -2, 0, 0, 3, 1});
    ck_assert_str_eq(f2_of(sketch, 0.99).digits, "7.5");
    cs_sketch_free(sketch);
}
END_TEST

START_TEST(the_lowest_counter_can_be_negated)
{
    cs_sketch *sketch = sketch_of_counters(2, 1, (int64_t[]){INT64_MIN, INT64_MIN});
    int negated = 0;
    for (const char *key = "abcdefgh"; *key; key++) {
        cs_cell cell;
        cs_hash_cells(&sketch->counters->hash, cs_key_id((cs_span){key, 1}, 0), &cell);
        ck_assert_str_eq(count_of(sketch, (char[]){*key, 0}, 0.99).digits,
                         cs_cell_negative(cell) ? "9223372036854775808" : "-9223372036854775808");
        negated += cs_cell_negative(cell);
    }
    ck_assert_int_gt(negated, 0);
    cs_sketch_free(sketch);
}
END_TEST

/* At depth 1, q is the risk itself: e is sqrt(1/8) for F2, and 1/2 for a count's two medians. */
START_TEST(intervals_follow_the_formulas)
{
    cs_sketch *sketch = sketch_sized(32, 1);
    add(sketch, "a", -10);
    cs_estimate f2 = f2_of(sketch, 0.5);
    ck_assert_double_eq_tol(f2.low, 100 / (1 + sqrt(0.125)), 1e-9);
    ck_assert_double_eq_tol(f2.high, 100 / (1 - sqrt(0.125)), 1e-9);
    cs_estimate count = count_of(sketch, "a", 0.5);
    ck_assert_double_eq_tol(count.low, -15, 1e-9);
    ck_assert_double_eq_tol(count.high, -5, 1e-9);
    cs_sketch_free(sketch);
}
END_TEST

START_TEST(a_narrow_sketch_has_open_intervals_even_when_empty)
{
    cs_sketch *sketch = sketch_sized(16, 5);
    cs_estimate f2 = f2_of(sketch, 0.99);
    cs_estimate count = count_of(sketch, "a", 0.99);
    ck_assert(f2.estimate == 0 && f2.low == 0 && f2.high == INFINITY);
    ck_assert(count.estimate == 0 && count.low == -INFINITY && count.high == INFINITY);
    cs_sketch_free(sketch);
}
END_TEST

static void assert_ranking(const cs_key_count *ranked, size_t count, const char *expected)
{
    cs_buf text = {0};
    cs_buf_printf(&text, "%s", "");
    for (size_t i = 0; i < count; i++)
        cs_buf_printf(&text, "%.*s=%s ", (int)ranked[i].key_size, ranked[i].key,
                      ranked[i].count.digits);
    ck_assert_str_eq(text.data, expected);
    cs_buf_free(&text);
}

START_TEST(ranking_orders_by_size_then_bytes_without_repeats_or_zeros)
{
    cs_sketch *sketch = sketch_with(cs_params_default());
    add(sketch, "a", 5);
    add(sketch, "ab", -5);
    add(sketch, "\xff", 5);
    add(sketch, "z", -9);
    add(sketch, "absent", 3);
    add(sketch, "absent", -3);

    static const struct {
        size_t room;
        const char *ranking;
    } cases[] = {{6, "z=-9 a=5 ab=-5 \xff=5 "}, {2, "z=-9 a=5 "}, {0, ""}};
    for (size_t i = 0; i < CS_COUNT_OF(cases); i++) {
        cs_key_count ranked[6];
        size_t count = cases[i].room;
        ck_assert(!cs_sketch_top(sketch, 0.99, ranked, &count, NULL));
        assert_ranking(ranked, count, cases[i].ranking);
    }
    cs_sketch_free(sketch);
}
END_TEST

START_TEST(top_shows_as_many_keys_as_are_tracked)
{
    cs_params params = cs_params_default();
    params.top = _i;
    cs_sketch *sketch = sketch_with(params);
    add(sketch, "light", 1);
    add(sketch, "42", -30);
    add(sketch, "heavy", 20);
    cs_key_count top[5];
    size_t count = CS_COUNT_OF(top);
    ck_assert_int_eq(cs_sketch_top(sketch, 0.99, top, &count, NULL), CS_OK);
    assert_ranking(top, count, (const char *[]){"", "42=-30 ", "42=-30 heavy=20 "}[_i]);
    cs_sketch_free(sketch);
}
END_TEST

START_TEST(bad_confidences_are_refused)
{
    double confidence = (double[]){0, 1, 99, -0.5, NAN}[_i];
    cs_sketch *sketch = sketch_sized(16, 1);
    cs_estimate estimate;
    cs_comparison comparison;
    cs_error error;
    ck_assert_int_eq(cs_sketch_f2(sketch, confidence, &estimate, &error), CS_INVALID);
    ck_assert_ptr_nonnull(strstr(error.message, "confidence must lie strictly between 0 and 1"));
    ck_assert_int_eq(cs_sketch_count(sketch, "a", 1, confidence, &estimate, NULL), CS_INVALID);
    ck_assert_int_eq(cs_sketch_top(sketch, confidence, NULL, &(size_t){0}, NULL), CS_INVALID);
    ck_assert_int_eq(cs_sketch_compare(sketch, sketch, confidence, &comparison, NULL), CS_INVALID);
    cs_sketch_free(sketch);
}
END_TEST

START_TEST(a_key_of_a_wrong_size_is_refused)
{
    static const char key[CS_MAX_KEY_SIZE + 1];
    cs_sketch *sketch = sketch_sized(16, 1);
    cs_estimate count;
    ck_assert_int_eq(cs_sketch_count(sketch, key, 0, 0.99, &count, NULL), CS_INVALID);
    ck_assert_int_eq(cs_sketch_count(sketch, key, sizeof key, 0.99, &count, NULL), CS_INVALID);
    ck_assert_int_eq(cs_sketch_count(sketch, key, CS_MAX_KEY_SIZE, 0.99, &count, NULL), CS_OK);
    cs_sketch_free(sketch);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, f2_is_exact_above_64_and_128_bits);
    tcase_add_test(tests, an_even_depth_gives_halves);
    tcase_add_test(tests, the_lowest_counter_can_be_negated);
    tcase_add_test(tests, intervals_follow_the_formulas);
    tcase_add_test(tests, a_narrow_sketch_has_open_intervals_even_when_empty);
    tcase_add_test(tests, ranking_orders_by_size_then_bytes_without_repeats_or_zeros);
    tcase_add_loop_test(tests, top_shows_as_many_keys_as_are_tracked, 0, 3);
    tcase_add_loop_test(tests, bad_confidences_are_refused, 0, 5);
    tcase_add_test(tests, a_key_of_a_wrong_size_is_refused);
}
