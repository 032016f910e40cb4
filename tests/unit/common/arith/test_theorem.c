/*
 * The paper's theorems, with no sampling: a row is built from every cubic modulo 7 and 31, at every
 * width that they allow. At such small primes the terms in 1/p^2 are large enough to see, so a
 * split that is subtly off cannot pass. The same sums check the bounds for counts and inner
 * products that docs/accuracy.md adds, with heads and without.
 */
#include "common/base/bytes.h"
#include "tests/unit/unit.h"

#include <countsketch_mersenne.h>
#include <math.h>

enum {
    MAX_P = 31,
    MAX_KEYS = 16,
    MAX_WIDTH = 8
};

static const int64_t mixed[MAX_KEYS] = {9, -4, 7, 1, 0, 3, -8, 2, 5, 5, -1, 6, 1, 12, -2, 4};
static const int64_t flat[MAX_KEYS] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

/* Heads of those two. Some counts are exact, and some too low or too high. */
static const int64_t mixed_head[MAX_KEYS] = {9, 0, 6, 0, 0, 0, -9, 0, 0, 0, 0, 0, 0, 11};
static const int64_t flat_head[MAX_KEYS] = {1, 0, 2, 1};

static const struct setting {
    unsigned b;
    uint32_t width;
    bool pow2;
} settings[] = {
    {3, 2, false}, {5, 2, false}, {5, 3, false}, {5, 4, false}, {5, 5, false}, {5, 6, false},
    {5, 7, false}, {5, 8, false}, {3, 2, true},  {5, 2, true},  {5, 4, true},  {5, 8, true},
};

/* One estimator, over all polynomials. */
typedef struct tally {
    int64_t truth;
    int64_t errors;
    int64_t squared_errors;
} tally;

typedef struct experiment {
    uint32_t p;
    uint32_t key_count;
    uint32_t width;
    cs_split splits[MAX_P];
    tally mixed_f2;
    tally flat_f2;
    tally product;
    tally rest;  /* of the product, beyond that of the heads */
    tally count; /* of key 0 in `flat` */
} experiment;

static int64_t dot(const int64_t *a, const int64_t *b, size_t count)
{
    int64_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static void record(tally *sums, int64_t estimate)
{
    int64_t error = estimate - sums->truth;
    sums->errors += error;
    sums->squared_errors += error * error;
}

/* `hashes` holds each key's hash, but for the constant term a0. */
static void build_row(experiment *run, const uint32_t *hashes, uint32_t a0)
{
    int64_t mixed_row[MAX_WIDTH] = {0};
    int64_t flat_row[MAX_WIDTH] = {0};
    int64_t head_rows[2][MAX_WIDTH] = {{0}};
    for (uint32_t key = 0; key < run->key_count; key++) {
        uint32_t hash = hashes[key] + a0;
        cs_split split = run->splits[hash - (hash >= run->p) * run->p];
        mixed_row[split.bucket] += split.sign * mixed[key];
        flat_row[split.bucket] += split.sign * flat[key];
        head_rows[0][split.bucket] += split.sign * mixed_head[key];
        head_rows[1][split.bucket] += split.sign * flat_head[key];
    }
    record(&run->mixed_f2, dot(mixed_row, mixed_row, run->width));
    record(&run->flat_f2, dot(flat_row, flat_row, run->width));
    int64_t product = dot(mixed_row, flat_row, run->width);
    record(&run->product, product);
    record(&run->rest, product - dot(head_rows[0], head_rows[1], run->width));
    record(&run->count, run->splits[a0].sign * flat_row[run->splits[a0].bucket]);
}

static experiment run_all_polynomials(const struct setting *at)
{
    uint32_t p = (1U << at->b) - 1;
    uint32_t n = (p + 1) / 2;
    experiment run = {
        .p = p,
        .key_count = n,
        .width = at->width,
        .mixed_f2.truth = dot(mixed, mixed, n),
        .flat_f2.truth = dot(flat, flat, n),
        .product.truth = dot(mixed, flat, n),
        .rest.truth = dot(mixed, flat, n) - dot(mixed_head, flat_head, n),
        .count.truth = flat[0],
    };
    for (uint32_t hash = 0; hash < p; hash++)
        run.splits[hash] = at->pow2 ? cs_mersenne_split_pow2(hash, at->b, __builtin_ctz(at->width))
                                    : cs_mersenne_split(hash, at->b, at->width);
    for (uint32_t a = 0; a < p * p * p; a++) {
        uint32_t hashes[MAX_KEYS];
        for (uint32_t x = 0; x < n; x++)
            hashes[x] = (((a / p / p) * x + a / p % p) * x + a % p) * x % p;
        for (uint32_t a0 = 0; a0 < p; a0++)
            build_row(&run, hashes, a0);
    }
    return run;
}

static double mean_squared_error(const experiment *run, const tally *sums)
{
    return (double)sums->squared_errors / pow(run->p, 4);
}

/* E[X] = F2 + (F1^2 - F2) / p^2 over p^4 polynomials. The variance is at most the mean squared
 * error, which is what the intervals need bounded. */
static void assert_f2_theorem(const experiment *run, const tally *f2, int64_t f1, double rounding)
{
    ck_assert_int_eq(f2->errors, (f1 * f1 - f2->truth) * run->p * run->p);
    ck_assert_double_lt(mean_squared_error(run, f2),
                        2 * (1 + rounding * rounding) * f2->truth * f2->truth / run->width);
}

/* V^2, R^2 and C of the manual, with each slack as small as it can be. */
typedef struct norms {
    int64_t head, tail, cross;
} norms;

static norms norms_of(const int64_t *counts, const int64_t *head, size_t n)
{
    norms sums = {0};
    for (size_t i = 0; i < n; i++) {
        sums.head += head[i] * head[i];
        sums.tail += (counts[i] - head[i]) * (counts[i] - head[i]);
        sums.cross += (int64_t)cs_magnitude(head[i] * (counts[i] - head[i]));
    }
    return sums;
}

/* The squared norm of the streams' outer product less the heads', which the formula must cover. */
static double rest_norm(size_t n)
{
    int64_t norm = 0;
    for (size_t i = 0; i < n * n; i++) {
        int64_t entry = mixed[i / n] * flat[i % n] - mixed_head[i / n] * flat_head[i % n];
        norm += entry * entry;
    }
    norms a = norms_of(mixed, mixed_head, n);
    norms b = norms_of(flat, flat_head, n);
    ck_assert_int_le(norm, a.head * b.tail + b.head * a.tail + a.tail * b.tail +
                               2 * (a.cross * b.tail + b.cross * a.tail + a.cross * b.cross));
    return (double)norm;
}

START_TEST(the_theorems_hold_over_all_polynomials)
{
    experiment run = run_all_polynomials(&settings[_i]);
    double rounding = settings[_i].pow2 ? 0 : run.width / (run.p + 1.0);
    assert_f2_theorem(&run, &run.mixed_f2, dot(mixed, flat, run.key_count), rounding);
    assert_f2_theorem(&run, &run.flat_f2, run.key_count, rounding);

    double collision = (1 + run.width / (run.p + 1.0) * run.width / (run.p + 1.0)) / run.width;
    double bias = run.key_count / pow(run.p, 2);
    double triples = bias * (1 + rounding) / run.width;
    ck_assert_double_le(mean_squared_error(&run, &run.count),
                        (collision + triples) * run.flat_f2.truth);
    double spread = 2 * collision + 4 * triples + bias * bias;
    ck_assert_double_le(mean_squared_error(&run, &run.product),
                        spread * run.mixed_f2.truth * run.flat_f2.truth);
    ck_assert_double_le(mean_squared_error(&run, &run.rest), spread * rest_norm(run.key_count));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_theorems_hold_over_all_polynomials, 0, CS_COUNT_OF(settings));
}
