/* Error bounds and sizing, against the binomial tail summed the plain way. */
#include "common/estimate/confidence.h"
#include "common/estimate/estimate.h"
#include "tests/unit/unit.h"

#include <math.h>

/* The bound on the chance that the median is off by more than e. */
static double risk_of(uint32_t width, uint32_t depth, double e)
{
    double q = fmin(1, 2 / (e * e * width));
    double risk = 0;
    for (uint32_t bad = 0; bad <= depth; bad++)
        if (2 * bad >= depth)
            risk += tgamma(depth + 1) / tgamma(bad + 1) / tgamma(depth - bad + 1) * pow(q, bad) *
                    pow(1 - q, depth - bad);
    return risk;
}

START_TEST(the_default_error_is_as_documented)
{
    cs_params params = cs_params_default();
    ck_assert_double_eq_tol(cs_relative_error(&params, 0.99, 1), 0.0340, 0.00005);
}
END_TEST

START_TEST(the_error_spends_exactly_the_risk_allowed)
{
    static const double confidences[] = {1e-300, 0.01, 0.5, 0.99, 0.999999, 1 - 0x1p-53};
    for (size_t i = 0; i < CS_COUNT_OF(confidences); i++) {
        for (uint32_t depth = 1; depth <= CS_MAX_DEPTH; depth++) {
            for (unsigned medians = 1; medians <= CS_MAX_MEDIANS; medians++) {
                cs_params params = {.width = 1000, .depth = depth};
                double e = cs_relative_error(&params, confidences[i], medians);
                double spent = medians * risk_of(params.width, depth, e);
                ck_assert_double_eq_tol(spent / (1 - confidences[i]), 1, 1e-9);
            }
        }
    }
}
END_TEST

START_TEST(fitting_sets_the_size_and_nothing_else)
{
    cs_params params = {.seed = 7, .field = CS_M89, .top = 3};
    ck_assert_int_eq(cs_params_fit(&params, 0.05, 0.01, NULL), CS_OK);
    ck_assert_uint_eq(params.width, 7573);
    ck_assert_uint_eq(params.depth, 5);
    ck_assert(params.seed == 7 && params.field == CS_M89 && params.top == 3);
}
END_TEST

static const double goals[][2] = {
    {0.999, 0.999}, {0.3, 0.3}, {0.11, 0.05}, {0.01, 1e-3}, {0.05, 1e-12}, {0.001, 0.01},
};

START_TEST(no_smaller_sketch_meets_the_goal)
{
    double epsilon = goals[_i][0];
    double delta = goals[_i][1];
    cs_params params = cs_params_default();
    ck_assert_int_eq(cs_params_fit(&params, epsilon, delta, NULL), CS_OK);
    ck_assert_int_eq(cs_params_check(&params, NULL), CS_OK);
    ck_assert_double_le(risk_of(params.width, params.depth, epsilon), delta);
    for (uint32_t depth = 1; depth <= CS_MAX_DEPTH; depth++) {
        uint32_t width = CS_MIN((cs_params_cells(&params) - 1) / depth, CS_MAX_WIDTH);
        ck_assert_double_gt(risk_of(width, depth, epsilon), delta);
    }
}
END_TEST

static const struct {
    double epsilon;
    double delta;
    const char *cause;
} refusals[] = {
    {1e-300, 0.01, "epsilon 1e-300 with delta 0.01 needs a width above the limit of 16777216"},
    {0.05, 5e-324, "needs a width above the limit"},
    {NAN, 0.01, "epsilon must lie strictly between 0 and 1, and is nan"},
    {0, 0.01, "epsilon must"},
    {1, 0.01, "epsilon must"},
    {0.05, NAN, "delta must"},
    {0.05, -0.5, "delta must"},
    {0.05, INFINITY, "delta must"},
};

START_TEST(an_impossible_goal_is_refused)
{
    cs_params params = cs_params_default();
    cs_error error;
    ck_assert_int_eq(cs_params_fit(&params, refusals[_i].epsilon, refusals[_i].delta, &error),
                     CS_INVALID);
    ck_assert_msg(strstr(error.message, refusals[_i].cause), "%s", error.message);
    ck_assert(params.width == 16384 && params.depth == 5);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_default_error_is_as_documented);
    tcase_add_test(tests, the_error_spends_exactly_the_risk_allowed);
    tcase_add_test(tests, fitting_sets_the_size_and_nothing_else);
    tcase_add_loop_test(tests, no_smaller_sketch_meets_the_goal, 0, CS_COUNT_OF(goals));
    tcase_add_loop_test(tests, an_impossible_goal_is_refused, 0, CS_COUNT_OF(refusals));
}
