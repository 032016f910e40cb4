/*
 * Two sketches of one seed and field put each key in the same cells, so their rows can stand in
 * for the streams' vectors of counts. The heads' share of a product is computed exactly, and only
 * the rest is taken from the rows. docs/accuracy.md derives the intervals.
 */
#include "common/estimate/compare.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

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

static cs_wide row_dot(const cs_counters *a, const cs_counters *b, size_t row)
{
    size_t width = a->params.width;
    return cs_wide_dot(a->wide + row * width, b->wide + row * width, width);
}

/* The rows of a - b may not fit in 64 bits, so they are squared as a^2 + b^2 - 2 a b. */
static cs_status find_distance(const cs_pair *pair, double confidence, cs_answer *distance,
                               cs_error *error)
{
    cs_estimator gap;
    cs_evidence known = cs_pair_head_difference(pair);
    cs_status status =
        cs_estimator_open(&gap, known, cs_tolerance(&known, confidence, false), error);
    if (status != CS_OK)
        return status;
    if (!cs_evidence_exact(&known)) {
        const cs_counters *a = cs_estimator_tail(&gap);
        const cs_counters *b = pair->sides[1].counters;
        cs_wide rows[CS_MAX_DEPTH];
        for (size_t row = 0; row < known.params.depth; row++) {
            cs_wide product = row_dot(a, b, row);
            rows[row] = cs_wide_subtract(cs_wide_add(row_dot(a, a, row), row_dot(b, b, row)),
                                         cs_wide_add(product, product));
        }
        gap.twice_rest = cs_wide_twice_median(rows, known.params.depth);
    }
    cs_answer square = cs_estimator_f2(&gap, cs_relative_error(&known.params, confidence, 1));
    distance->value =
        real_estimate(sqrt(square.value.estimate), sqrt(square.value.low), sqrt(square.value.high));
    distance->bound = square.bound;
    cs_estimator_close(&gap);
    return CS_OK;
}

static cs_wide twice_head_product(const cs_estimator *a, const cs_estimator *b)
{
    cs_wide sum = cs_wide_of(0);
    if (!a->known.head)
        return sum;
    for (CS_EACH_MEMBER(member, &a->known.head->members)) {
        const cs_member *other = cs_members_find(&b->known.head->members, member->id);
        sum = cs_wide_add(sum, cs_wide_of((__int128)cs_estimator_share(a, member) *
                                          cs_estimator_share(b, other)));
    }
    return cs_wide_add(sum, sum);
}

/* With the tails r and t, <f, g> - <f - r, g - t> is <r, g> + <f, t> - <r, t>. An exact side has no
 * tail. */
static cs_wide twice_rest_product(const cs_estimator *a, const cs_estimator *b)
{
    const cs_counters *r = cs_evidence_exact(&a->known) ? NULL : cs_estimator_tail(a);
    const cs_counters *t = cs_evidence_exact(&b->known) ? NULL : cs_estimator_tail(b);
    cs_wide rows[CS_MAX_DEPTH] = {{0}};
    for (size_t row = 0; row < a->known.params.depth; row++) {
        if (r)
            rows[row] = row_dot(r, b->known.counters, row);
        if (t && r != a->known.counters)
            rows[row] = cs_wide_add(rows[row], row_dot(a->known.counters, t, row));
        if (t && r && r != a->known.counters)
            rows[row] = cs_wide_subtract(rows[row], row_dot(r, t, row));
    }
    return cs_wide_twice_median(rows, a->known.params.depth);
}

static double squares_of(const cs_estimator *side)
{
    return 2 * cs_wide_half(side->squares);
}

/* A bound on the norm of the outer product of the streams, less that of their heads. */
static double rest_norm(const cs_estimator *a, const cs_estimator *b, double e)
{
    if (e >= 1)
        return INFINITY;
    double rest_a = cs_wide_half(a->twice_rest);
    double rest_b = cs_wide_half(b->twice_rest);
    double mixed = (squares_of(a) + 2 * a->cross) * cs_upper_end(rest_b, e) +
                   (squares_of(b) + 2 * b->cross) * cs_upper_end(rest_a, e) +
                   2 * a->cross * b->cross;
    return hypot(cs_upper_end(sqrt(rest_a * rest_b), e), sqrt(mixed));
}

static double clamp_cosine(double value)
{
    return fmax(-1, fmin(value, 1));
}

/* The truth is off by the product's error over the true norms, and by the norms' relative error. */
static cs_estimate cosine_of(const cs_estimator *a, const cs_estimator *b, double product,
                             double error, double e)
{
    cs_estimate f2_a = cs_estimator_f2(a, e).value;
    cs_estimate f2_b = cs_estimator_f2(b, e).value;
    double norms = sqrt(f2_a.estimate * f2_b.estimate);
    if (norms == 0)
        return (cs_estimate){.estimate = NAN, .low = -1, .high = 1, .digits = "nan"};
    double cosine = product / norms;
    double margin = e * (1 + fabs(cosine));
    if (squares_of(a) > 0 || squares_of(b) > 0) {
        double least = sqrt(f2_a.low * f2_b.low);
        double stretch = fmax(norms / least - 1, 1 - norms / sqrt(f2_a.high * f2_b.high));
        margin = fmin(error / least, e < 0.5 ? e : INFINITY) + stretch * fabs(cosine);
    }
    return real_estimate(clamp_cosine(cosine), fmin(fmax(cosine - margin, -1), 1),
                         fmax(fmin(cosine + margin, 1), -1));
}

/* The two sides without the keys that both count exactly. Those need no estimate, and being the
 * heaviest they would bring most of its noise. */
typedef struct remainders {
    cs_estimator sides[2];
    cs_counters *counters[2];
} remainders;

static bool is_exact(const cs_estimator *side, const cs_member *member)
{
    return cs_estimator_share(side, member) != 0 && member->slack == 0;
}

static cs_status set_aside_exact(remainders *rest, size_t side, cs_error *error)
{
    cs_estimator *own = &rest->sides[side];
    const cs_estimator *other = &rest->sides[1 - side];
    cs_scatter removed = {0};
    for (CS_EACH_MEMBER(member, &own->known.head->members)) {
        if (!is_exact(own, member) ||
            !is_exact(other, cs_members_find(&other->known.head->members, member->id)))
            continue;
        if (!removed.counters)
            removed.counters = rest->counters[side] = cs_counters_copy(own->known.counters);
        if (!removed.counters)
            return cs_fail_memory(error);
        own->known.counters = removed.counters;
        own->squares =
            cs_wide_subtract(own->squares, cs_wide_of((__int128)member->count * member->count));
        cs_scatter_add(&removed, member->id, member->count, -1);
    }
    cs_scatter_flush(&removed);
    return CS_OK;
}

static cs_status find_product(const cs_estimator *a, const cs_estimator *b, double confidence,
                              cs_contrast *contrast, cs_error *error)
{
    bool exact = cs_evidence_exact(&a->known) && cs_evidence_exact(&b->known);
    remainders rest = {.sides = {*a, *b}};
    cs_status status = CS_OK;
    for (size_t side = 0; status == CS_OK && a->known.head && !exact && side < 2; side++)
        status = set_aside_exact(&rest, side, error);
    if (status == CS_OK) {
        double e = cs_relative_error(&a->known.params, confidence, 3);
        double margin = exact ? 0 : e * rest_norm(&rest.sides[0], &rest.sides[1], e);
        cs_estimate product = cs_wide_estimate(cs_wide_add(
            twice_head_product(a, b), twice_rest_product(&rest.sides[0], &rest.sides[1])));
        contrast->cosine.value = cosine_of(a, b, product.estimate, margin, e);
        if (!exact && (squares_of(a) > 0 || squares_of(b) > 0))
            margin += cs_outward(fabs(product.estimate), 1) - fabs(product.estimate);
        product.low -= margin;
        product.high += margin;
        contrast->inner_product.value = product;
        contrast->inner_product.bound = contrast->cosine.bound = exact ? CS_EXACT : CS_PROBABLE;
    }
    cs_counters_free(rest.counters[0]);
    cs_counters_free(rest.counters[1]);
    return status;
}

cs_status cs_pair_contrast(const cs_pair *pair, double confidence, cs_contrast *contrast,
                           cs_error *error)
{
    cs_answer distance;
    cs_estimator sides[2] = {0};
    cs_status status = find_distance(pair, confidence, &distance, error);
    for (size_t side = 0; status == CS_OK && side < 2; side++)
        status = cs_estimator_open(&sides[side], pair->sides[side],
                                   cs_tolerance(&pair->sides[side], confidence, false), error);
    if (status == CS_OK)
        status = find_product(&sides[0], &sides[1], confidence, contrast, error);
    if (status == CS_OK)
        contrast->distance = distance;
    cs_estimator_close(&sides[0]);
    cs_estimator_close(&sides[1]);
    return status;
}
