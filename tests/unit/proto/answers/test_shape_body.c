#include "proto/answers/answers.h"
#include "tests/unit/unit.h"

static cs_shape read_over(cs_shape shape, const char *body)
{
    cs_error error;
    ck_assert_msg(answer_read_shape(cs_span_of(body), &shape, NULL, &error) == CS_OK, "%s",
                  error.message);
    return shape;
}

static cs_shape plain(void)
{
    return (cs_shape){.params = cs_params_default()};
}

START_TEST(what_is_not_given_keeps_its_default)
{
    ck_assert_uint_eq(read_over(plain(), "").params.width, 16384);
    cs_shape shape = read_over(plain(), "{\"depth\": 3, \"field\": \"m89\", \"top\": 0}");
    ck_assert(shape.params.width == 16384 && shape.params.depth == 3);
    ck_assert(shape.params.field == CS_M89 && shape.params.top == 0 && shape.window_ms == 0);
}
END_TEST

START_TEST(a_seed_is_exact_quoted_or_not)
{
    ck_assert_uint_eq(read_over(plain(), "{\"seed\": 9007199254740993}").params.seed,
                      9007199254740993);
    ck_assert_uint_eq(read_over(plain(), "{\"seed\": \"18446744073709551615\"}").params.seed,
                      UINT64_MAX);
}
END_TEST

START_TEST(epsilon_and_delta_give_the_size)
{
    cs_params both = read_over(plain(), "{\"epsilon\": 0.05, \"delta\": 0.01}").params;
    cs_params alone = read_over(plain(), "{\"epsilon\": 0.05}").params;
    ck_assert(both.width == 7573 && both.depth == 5 && alone.width == 7573 && alone.depth == 5);
}
END_TEST

START_TEST(a_window_may_be_given_inherited_or_turned_off)
{
    ck_assert_uint_eq(read_over(plain(), "{\"window\": \"5m\"}").slots, CS_DEFAULT_SLOTS);
    cs_shape windowed = read_over(plain(), "{\"window\": \"1h\", \"slots\": 60}");
    ck_assert(windowed.window_ms == 3600000 && windowed.slots == 60);
    ck_assert_uint_eq(read_over(windowed, "{\"window\": \"1m\"}").slots, 60);
    ck_assert_uint_eq(read_over(windowed, "{\"slots\": 6}").window_ms, 3600000);
    cs_shape off = read_over(windowed, "{\"window\": null, \"slots\": null}");
    ck_assert(off.window_ms == 0 && off.slots == 0);
}
END_TEST

static const char *const refused[][2] = {
    {"{\"width\": 0}", "width must be"},
    {"{\"width\": 4294967298}", "4294967298"},
    {"{\"width\": 16.5}", "width must be"},
    {"{\"depth\": null}", "depth must be"},
    {"{\"Width\": 16}", "unknown field \"Width\""},
    {"{\"top\": 1, \"top\": 1}", "more than once"},
    {"{\"epsilon\": 1e-300}", "epsilon"},
    {"{\"epsilon\": \"small\"}", "epsilon must be"},
    {"{\"epsilon\": 0.1, \"width\": 16}", "not both"},
    {"{\"delta\": 0.1}", "needs epsilon"},
    {"{\"seed\": -1}", "seed must be"},
    {"{\"field\": \"m61\\u0000\"}", "field"},
    {"{\"window\": 60}", "window"},
    {"{\"window\": \"0s\"}", "longer than 0"},
    {"{\"window\": \"1s\", \"slots\": 7}", "7 slots"},
    {"{\"slots\": 5}", "needs a window"},
    {"[]", "not an array"},
    {"{} {}", "line 1"},
};

START_TEST(a_refusal_names_its_cause)
{
    cs_shape shape = plain();
    cs_error error;
    ck_assert_int_eq(answer_read_shape(cs_span_of(refused[_i][0]), &shape, NULL, &error),
                     CS_INVALID);
    ck_assert_msg(strstr(error.message, refused[_i][1]), "%s", error.message);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, what_is_not_given_keeps_its_default);
    tcase_add_test(tests, a_seed_is_exact_quoted_or_not);
    tcase_add_test(tests, epsilon_and_delta_give_the_size);
    tcase_add_test(tests, a_window_may_be_given_inherited_or_turned_off);
    tcase_add_loop_test(tests, a_refusal_names_its_cause, 0, CS_COUNT_OF(refused));
}
