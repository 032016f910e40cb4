/*
 * Two sketches of one seed and field put each key in the same cells, so their rows can stand in
 * for the streams' vectors of counts: three dot products a row give the inner product, the
 * distance and the cosine. docs/accuracy.md derives the intervals.
 */
#include "common/arith/wide.h"
#include "common/estimate/confidence.h"
#include "common/estimate/estimate.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static uint32_t greatest_common_divisor(uint32_t a, uint32_t b)
{
    while (b) {
        uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* The largest size that both shrink to exactly. */
static cs_status common_params(const cs_params *a, const cs_params *b, cs_params *common,
                               cs_error *error)
{
    if (a->seed != b->seed)
        return cs_fail(error, CS_CONFLICT,
                       "cannot compare seed %" PRIu64 " with seed %" PRIu64
                       ": they put the same key in unrelated counters",
                       a->seed, b->seed);
    if (a->field != b->field)
        return cs_fail(error, CS_CONFLICT,
                       "cannot compare field m%d with field m%d: they put the same key in "
                       "unrelated counters",
                       (int)a->field, (int)b->field);
    uint32_t width = greatest_common_divisor(a->width, b->width);
    if (width < 2)
        return cs_fail(error, CS_CONFLICT,
                       "cannot compare width %u with width %u: they have no common divisor to "
                       "shrink to",
                       a->width, b->width);
    *common = (cs_params){
        .width = width, .depth = CS_MIN(a->depth, b->depth), .seed = a->seed, .field = a->field};
    return CS_OK;
}

/* A new sketch of `params` that holds `sketch`, shrunk. */
static cs_status shrink(const cs_sketch *sketch, const cs_params *params, cs_sketch **shrunk,
                        cs_error *error)
{
    cs_sketch *copy = NULL;
    cs_status status = cs_sketch_new(params, &copy, error);
    if (status == CS_OK)
        status = cs_sketch_merge(copy, sketch, 1, error);
    if (status == CS_OK)
        *shrunk = copy;
    else
        cs_sketch_free(copy);
    return status;
}

cs_status cs_sketch_difference(const cs_sketch *a, const cs_sketch *b, cs_sketch **difference,
                               cs_error *error)
{
    cs_params params;
    cs_sketch *result = NULL;
    cs_status status = common_params(&a->params, &b->params, &params, error);
    if (status == CS_OK)
        status = shrink(a, &params, &result, error);
    if (status == CS_OK)
        status = cs_sketch_merge(result, b, -1, error);
    if (status == CS_OK)
        *difference = result;
    else
        cs_sketch_free(result);
    return status;
}

/* Digits that read back as the same double, with a point whatever the locale's radix is. */
static cs_estimate real_estimate(double value, double low, double high)
{
    cs_estimate estimate = {.estimate = value, .low = low, .high = high};
    char text[sizeof estimate.digits];
    int precision = DBL_DIG;
    do
        snprintf(text, sizeof text, "%.*g", precision, value);
    while (strtod(text, NULL) != value && ++precision <= DBL_DECIMAL_DIG);

    size_t whole = strspn(text, "0123456789+-e");
    const char *fraction = text + whole + strcspn(text + whole, "0123456789");
    snprintf(estimate.digits, sizeof estimate.digits, "%.*s%s%s", (int)whole, text,
             *fraction ? "." : "", fraction);
    return estimate;
}

static double clamp_cosine(double value)
{
    return fmax(-1, fmin(value, 1));
}

/* `norms` estimates |a| |b| within a factor 1 +- e, and `product` is off by e |a| |b| at most. */
static cs_estimate cosine_of(double product, double norms, double e)
{
    if (norms == 0)
        return (cs_estimate){.estimate = NAN, .low = -1, .high = 1, .digits = "nan"};
    double cosine = product / norms;
    double margin = e * (1 + fabs(cosine));
    return real_estimate(clamp_cosine(cosine), clamp_cosine(cosine - margin),
                         clamp_cosine(cosine + margin));
}

static cs_estimate inner_product_of(cs_wide twice, double norms, double e)
{
    cs_estimate product = cs_wide_estimate(twice);
    double margin = e * cs_upper_end(norms, e);
    product.low -= margin;
    product.high += margin;
    return product;
}

static cs_estimate distance_of(double square, double e)
{
    return real_estimate(sqrt(square), sqrt(square / (1 + e)), sqrt(cs_upper_end(square, e)));
}

/* Both have at least `params->depth` rows of `params->width` counters. */
static cs_comparison compare_rows(const int64_t *a, const int64_t *b, const cs_params *params,
                                  double confidence)
{
    size_t width = params->width;
    size_t depth = params->depth;
    cs_wide aa[CS_MAX_DEPTH];
    cs_wide bb[CS_MAX_DEPTH];
    cs_wide ab[CS_MAX_DEPTH];
    cs_wide gaps[CS_MAX_DEPTH]; /* |a - b|^2, though a - b itself may not fit in 64 bits */
    for (size_t row = 0; row < depth; row++, a += width, b += width) {
        aa[row] = cs_wide_dot(a, a, width);
        bb[row] = cs_wide_dot(b, b, width);
        ab[row] = cs_wide_dot(a, b, width);
        gaps[row] = cs_wide_subtract(cs_wide_add(aa[row], bb[row]), cs_wide_add(ab[row], ab[row]));
    }
    cs_wide twice_product = cs_wide_twice_median(ab, depth);
    double norms = sqrt(cs_wide_half(cs_wide_twice_median(aa, depth)) *
                        cs_wide_half(cs_wide_twice_median(bb, depth)));
    double e = cs_relative_error(params, confidence, 3);
    return (cs_comparison){
        .inner_product = inner_product_of(twice_product, norms, e),
        .distance = distance_of(cs_wide_half(cs_wide_twice_median(gaps, depth)),
                                cs_relative_error(params, confidence, 1)),
        .cosine = cosine_of(cs_wide_half(twice_product), norms, e),
    };
}

cs_status cs_sketch_compare(const cs_sketch *a, const cs_sketch *b, double confidence,
                            cs_comparison *comparison, cs_error *error)
{
    cs_params params;
    cs_sketch *shrunk_a = NULL;
    cs_sketch *shrunk_b = NULL;
    cs_status status = cs_confidence_check(confidence, error);
    if (status == CS_OK)
        status = common_params(&a->params, &b->params, &params, error);
    if (status == CS_OK && a->params.width != params.width)
        status = shrink(a, &params, &shrunk_a, error);
    if (status == CS_OK && b->params.width != params.width)
        status = shrink(b, &params, &shrunk_b, error);
    if (status == CS_OK)
        *comparison = compare_rows((shrunk_a ? shrunk_a : a)->counters,
                                   (shrunk_b ? shrunk_b : b)->counters, &params, confidence);
    cs_sketch_free(shrunk_a);
    cs_sketch_free(shrunk_b);
    return status;
}
