#include "common/estimate/pair.h"

#include <inttypes.h>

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

cs_evidence cs_pair_head_difference(const cs_pair *pair)
{
    cs_evidence known = pair->sides[0];
    known.head = known.head ? &pair->head : NULL;
    return known;
}

cs_status cs_pair_difference(cs_pair *pair, cs_evidence *difference, cs_error *error)
{
    *difference = cs_pair_head_difference(pair);
    if (cs_evidence_exact(difference))
        return CS_OK;
    difference->counters = pair->counters = cs_counters_copy(pair->sides[0].counters);
    return pair->counters ? cs_counters_merge(pair->counters, pair->sides[1].counters, -1, error)
                          : cs_fail_memory(error);
}
