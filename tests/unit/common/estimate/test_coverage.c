/* The promises, against known streams over many seeds. Prints what it measures. */
#include "common/arith/wide.h"
#include "common/base/bytes.h"
#include "tests/unit/common/estimate/streams.h"
#include "tests/unit/unit.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    SEEDS = 1000,
    KEYS = 2000,
    NAMED_KEY = 9 /* the rank of the key whose count is asked for */
};

enum interval {
    F2,
    COUNT,
    INNER_PRODUCT,
    DISTANCE,
    COSINE,
    INTERVALS
};

static const char *const interval_names[] = {"f2", "count", "inner_product", "distance", "cosine"};

/* A low confidence at depth 1 is where the bounds have the least to spare. */
static const struct trial {
    cs_params params;
    double confidence;
} trials[] = {
    {{.width = 1024, .depth = 5, .field = CS_M61}, 0.99},
    {{.width = 1000, .depth = 4, .field = CS_M89}, 0.9},
    {{.width = 1024, .depth = 1, .field = CS_M61}, 0.5},
};

static void find_truths(const stream *a, const stream *b, double *truths)
{
    double product = 0;
    for (size_t i = 0; i < a->size; i++)
        product += (double)(a->counts[i] * b->counts[i]);
    truths[F2] = stream_moment(a, 2);
    truths[COUNT] = (double)a->counts[NAMED_KEY];
    truths[INNER_PRODUCT] = product;
    truths[DISTANCE] = sqrt(truths[F2] + stream_moment(b, 2) - 2 * product);
    truths[COSINE] = product / sqrt(truths[F2] * stream_moment(b, 2));
}

static void estimate_all(const stream *a, const stream *b, struct trial at, cs_estimate *estimates)
{
    char key[24];
    size_t key_size = (size_t)snprintf(key, sizeof key, "%" PRIu64, a->keys[NAMED_KEY]);
    cs_sketch *sketch = stream_sketch(a, at.params);
    cs_sketch *other = stream_sketch(b, at.params);
    cs_comparison comparison;
    if (cs_sketch_f2(sketch, at.confidence, &estimates[F2], NULL) ||
        cs_sketch_count(sketch, key, key_size, at.confidence, &estimates[COUNT], NULL) ||
        cs_sketch_compare(sketch, other, at.confidence, &comparison, NULL))
        ck_abort_msg("a query failed");
    estimates[INNER_PRODUCT] = comparison.inner_product;
    estimates[DISTANCE] = comparison.distance;
    estimates[COSINE] = comparison.cosine;
    cs_sketch_free(sketch);
    cs_sketch_free(other);
}

/* An open interval would hold any truth, so it counts as a miss. */
static bool holds(const cs_estimate *interval, double truth)
{
    return isfinite(interval->high - interval->low) && interval->low <= truth &&
           truth <= interval->high;
}

START_TEST(intervals_hold_the_truth_as_often_as_they_say)
{
    stream_shape shape = _i % STREAM_SHAPES;
    struct trial at = trials[_i / STREAM_SHAPES];
    stream a = stream_new(shape, KEYS, 1);
    stream b = stream_new(shape, KEYS, 2);
    double truths[INTERVALS];
    find_truths(&a, &b, truths);

    int hits[INTERVALS] = {0};
    for (at.params.seed = 0; at.params.seed < SEEDS; at.params.seed++) {
        cs_estimate estimates[INTERVALS];
        estimate_all(&a, &b, at, estimates);
        for (int i = 0; i < INTERVALS; i++)
            hits[i] += holds(&estimates[i], truths[i]);
    }
    for (int i = 0; i < INTERVALS; i++) {
        printf("%s, %u x %u, confidence %g: %s held %d of %d\n", stream_names[shape],
               at.params.width, at.params.depth, at.confidence, interval_names[i], hits[i], SEEDS);
        ck_assert_double_ge(hits[i], at.confidence * SEEDS);
    }
    stream_free(&a);
    stream_free(&b);
}
END_TEST

/* A light stream and a heavy one, and their sum. Keys that are admitted in the second have slack.
 */
static void split_stream(stream_shape shape, uint64_t variant, stream halves[2], stream *whole)
{
    *whole = stream_new(shape, KEYS, variant);
    halves[0] = stream_new(shape, KEYS, variant);
    halves[1] = stream_new(shape, KEYS, variant + 2);
    for (size_t i = 0; i < KEYS; i++) {
        halves[0].counts[i] = halves[0].counts[i] / 200 + (int64_t)(i % 2);
        whole->counts[i] = halves[0].counts[i] + halves[1].counts[i];
    }
}

static void answer_all(stream halves[2][2], struct trial at, cs_answer *answers)
{
    char key[24];
    size_t key_size = (size_t)snprintf(key, sizeof key, "%" PRIu64, halves[0][0].keys[KEYS - 1]);
    cs_sketch *sketches[2];
    for (size_t side = 0; side < 2; side++) {
        sketches[side] = stream_sketch(&halves[side][0], at.params);
        stream_add(&halves[side][1], sketches[side]);
    }
    cs_skew skew;
    cs_contrast contrast;
    if (cs_sketch_f2_v2(sketches[0], at.confidence, &skew, NULL) ||
        cs_sketch_count_v2(sketches[0], key, key_size, at.confidence, &answers[COUNT], NULL) ||
        cs_sketch_compare_v2(sketches[0], sketches[1], at.confidence, &contrast, NULL))
        ck_abort_msg("a query failed");
    answers[F2] = skew.f2;
    answers[INNER_PRODUCT] = contrast.inner_product;
    answers[DISTANCE] = contrast.distance;
    answers[COSINE] = contrast.cosine;
    cs_sketch_free(sketches[0]);
    cs_sketch_free(sketches[1]);
}

/* The key asked for is the lightest, since a heavy one's count would be exact. */
START_TEST(intervals_with_a_head_hold_as_often)
{
    stream_shape shape = _i % STREAM_SHAPES;
    struct trial at = trials[_i < STREAM_SHAPES ? 0 : 2];
    at.params.top = 10;
    stream halves[2][2];
    stream wholes[2];
    split_stream(shape, 1, halves[0], &wholes[0]);
    split_stream(shape, 2, halves[1], &wholes[1]);
    double truths[INTERVALS];
    find_truths(&wholes[0], &wholes[1], truths);
    truths[COUNT] = (double)wholes[0].counts[KEYS - 1];

    int hits[INTERVALS] = {0};
    int probable[INTERVALS] = {0};
    for (at.params.seed = 0; at.params.seed < SEEDS; at.params.seed++) {
        cs_answer answers[INTERVALS];
        answer_all(halves, at, answers);
        for (int i = 0; i < INTERVALS; i++) {
            bool held = holds(&answers[i].value, truths[i]);
            if (!held && answers[i].bound != CS_PROBABLE)
                ck_abort_msg("a certain bound on %s missed", interval_names[i]);
            hits[i] += held;
            probable[i] += answers[i].bound == CS_PROBABLE;
        }
    }
    for (int i = 0; i < INTERVALS; i++) {
        printf("%s with a head, confidence %g: %s held %d of %d, and was probable in %d\n",
               stream_names[shape], at.confidence, interval_names[i], hits[i], SEEDS, probable[i]);
        ck_assert_double_ge(hits[i], at.confidence * SEEDS);
    }
    ck_assert_int_eq(probable[F2], SEEDS);
    for (size_t side = 0; side < 2; side++) {
        stream_free(&halves[side][0]);
        stream_free(&halves[side][1]);
        stream_free(&wholes[side]);
    }
}
END_TEST

/* Each row of each seed is one sample. */
static void sample_errors(const stream *source, cs_params params, double *mean, double *mean_square)
{
    double f2 = stream_moment(source, 2);
    *mean = *mean_square = 0;
    for (params.seed = 0; params.seed < SEEDS; params.seed++) {
        cs_sketch *sketch = stream_sketch(source, params);
        const int64_t *row = cs_sketch_counters(sketch);
        for (uint32_t i = 0; i < params.depth; i++, row += params.width) {
            double error = 2 * cs_wide_half(cs_wide_dot(row, row, params.width)) - f2;
            *mean += error / (SEEDS * params.depth);
            *mean_square += error * error / (SEEDS * params.depth);
        }
        cs_sketch_free(sketch);
    }
}

/*
 * Both tolerances are five standard errors. That of the variance needs the error's fourth moment,
 * which for random cells is 3 variance^2 from pairs of collisions, plus what one collision taken
 * four times and a cycle of four keys in one bucket add.
 */
START_TEST(f2_has_the_mean_and_variance_of_the_theorem)
{
    const cs_params params = {.width = 60, .depth = CS_MAX_DEPTH, .field = CS_M61};
    stream source = stream_new(_i, KEYS / 4, 1);
    double f2 = stream_moment(&source, 2);
    double f4 = stream_moment(&source, 4);
    double variance = 2 * (f2 * f2 - f4) / params.width;
    double fourth = 3 * variance * variance +
                    8 * (f4 * f4 - stream_moment(&source, 8)) / params.width +
                    48 * pow(f2, 4) / pow(params.width, 3);
    double samples = SEEDS * params.depth;
    double tolerance = 5 * sqrt((fourth / (variance * variance) - 1) / samples);

    double mean;
    double mean_square;
    sample_errors(&source, params, &mean, &mean_square);
    printf("%s: F2's variance is %.3f of the theorem's, within %.3f\n", stream_names[_i],
           mean_square / variance, tolerance);
    ck_assert_double_eq_tol(mean, 0, 5 * sqrt(variance / samples));
    ck_assert_double_eq_tol(mean_square / variance, 1, tolerance);
    stream_free(&source);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, intervals_hold_the_truth_as_often_as_they_say, 0,
                        CS_COUNT_OF(trials) * STREAM_SHAPES);
    tcase_add_loop_test(tests, intervals_with_a_head_hold_as_often, 0, 2 * STREAM_SHAPES);
    tcase_add_loop_test(tests, f2_has_the_mean_and_variance_of_the_theorem, 0, STREAM_SHAPES);
}
