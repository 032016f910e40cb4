/*
 * Two sketches of one seed and field put each key in the same cells, so their rows can stand in
 * for the streams' vectors of counts. The heads' share of a product is computed exactly, and only
 * the rest is taken from the rows. docs/accuracy.md derives the intervals.
 */
#include "common/estimate/compare.h"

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
    *common = (cs_params){.width = width,
                          .depth = CS_MIN(a->depth, b->depth),
                          .seed = a->seed,
                          .field = a->field,
                          .top = CS_MAX(a->top, b->top)};
    return CS_OK;
}

/* Only counts of at most 64 bits are kept, so a difference that passes them has no head. */
static bool add_difference(cs_head *difference, const cs_members *from, const cs_member *key,
                           const cs_head *a, const cs_head *b)
{
    const cs_member *in_a = cs_members_find(&a->members, key->id);
    const cs_member *in_b = cs_members_find(&b->members, key->id);
    cs_member *member = cs_members_add(&difference->members, key->id, cs_member_name(from, key));
    if (!member)
        return false;
    member->slack = (in_a ? in_a->slack : a->totals.floor) + (in_b ? in_b->slack : b->totals.floor);
    member->count =
        cs_wrapping_sum(in_a ? in_a->count : 0, in_b ? cs_wrapping_product(in_b->count, -1) : 0);
    return true;
}

cs_status cs_head_difference(const cs_head *a, const cs_head *b, cs_head *difference,
                             cs_error *error)
{
    *difference = (cs_head){.totals = a->totals};
    cs_totals *totals = &difference->totals;
    cs_totals_add(totals, &b->totals, -1);
    totals->negative = true;
    totals->floor = cs_saturating_sum(a->totals.floor, b->totals.floor);
    totals->floor_unknown |= b->totals.floor_unknown || totals->floor > INT64_MAX ||
                             cs_saturating_sum(cs_head_mass(a), cs_head_mass(b)) > INT64_MAX;
    bool added =
        cs_members_reserve(&difference->members, CS_MAX(a->members.count, b->members.count), 0);
    for (CS_EACH_MEMBER(key, &a->members))
        added = added && add_difference(difference, &a->members, key, a, b);
    for (CS_EACH_MEMBER(key, &b->members))
        if (!cs_members_find(&a->members, key->id))
            added = added && add_difference(difference, &b->members, key, a, b);
    return added ? CS_OK : cs_fail_memory(error);
}

/* Makes a side one of these parameters. Its counters may be absent, if its head is exact. */
static cs_status fit_side(cs_pair *pair, size_t side, const cs_params *params, cs_error *error)
{
    cs_evidence *known = &pair->sides[side];
    const cs_counters *counters = known->counters;
    bool fitting = counters && cs_params_cells(&counters->params) == cs_params_cells(params);
    known->params = *params;
    if (fitting || (!counters && cs_totals_exact(&pair->head.totals)))
        return CS_OK;
    known->counters = pair->shrunk[side] = cs_counters_scratch(params);
    if (!known->counters)
        return cs_fail_memory(error);
    if (counters)
        return cs_counters_merge(pair->shrunk[side], counters, 1, error);
    cs_head_add_to(known->head, pair->shrunk[side], 1);
    return CS_OK;
}

cs_status cs_pair_open(cs_pair *pair, const cs_evidence *a, const cs_evidence *b, cs_error *error)
{
    *pair = (cs_pair){.sides = {*a, *b}};
    cs_params params;
    cs_status status = common_params(&a->params, &b->params, &params, error);
    if (status == CS_OK && a->head)
        status = cs_head_difference(a->head, b->head, &pair->head, error);
    for (size_t side = 0; status == CS_OK && side < 2; side++)
        status = fit_side(pair, side, &params, error);
    return status;
}

void cs_pair_close(cs_pair *pair)
{
    cs_counters_free(pair->shrunk[0]);
    cs_counters_free(pair->shrunk[1]);
    cs_counters_free(pair->counters);
    cs_head_free(&pair->head);
}

/* The difference's head, with the first side's counters in place of its own. */
static cs_evidence first_less_second(const cs_pair *pair)
{
    cs_evidence known = pair->sides[0];
    known.head = known.head ? &pair->head : NULL;
    return known;
}

cs_status cs_pair_difference(cs_pair *pair, cs_evidence *difference, cs_error *error)
{
    *difference = first_less_second(pair);
    if (cs_evidence_exact(difference))
        return CS_OK;
    difference->counters = pair->counters = cs_counters_copy(pair->sides[0].counters);
    return pair->counters ? cs_counters_merge(pair->counters, pair->sides[1].counters, -1, error)
                          : cs_fail_memory(error);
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
    cs_evidence known = first_less_second(pair);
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

static void find_product(const cs_estimator *a, const cs_estimator *b, double confidence,
                         cs_contrast *contrast)
{
    bool exact = cs_evidence_exact(&a->known) && cs_evidence_exact(&b->known);
    double e = cs_relative_error(&a->known.params, confidence, 3);
    double error = exact ? 0 : e * rest_norm(a, b, e);
    cs_estimate product =
        cs_wide_estimate(cs_wide_add(twice_head_product(a, b), twice_rest_product(a, b)));
    contrast->cosine.value = cosine_of(a, b, product.estimate, error, e);
    if (!exact && (squares_of(a) > 0 || squares_of(b) > 0))
        error += cs_outward(fabs(product.estimate), 1) - fabs(product.estimate);
    product.low -= error;
    product.high += error;
    contrast->inner_product.value = product;
    contrast->inner_product.bound = contrast->cosine.bound = exact ? CS_EXACT : CS_PROBABLE;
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
    if (status == CS_OK) {
        contrast->distance = distance;
        find_product(&sides[0], &sides[1], confidence, contrast);
    }
    cs_estimator_close(&sides[0]);
    cs_estimator_close(&sides[1]);
    return status;
}
