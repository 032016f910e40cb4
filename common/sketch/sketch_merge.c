/*
 * Adding a multiple of one sketch to another, shrinking it on the way.
 *
 * The tails add up. Every key here first takes on the other head's floor as slack. Each of that
 * head's members then arrives like an update, and takes back what it knows better than the floor.
 */
#include "common/sketch/sketch.h"

typedef struct addend {
    const cs_sketch *sketch;
    int64_t weight;
} addend;

static uint64_t scaled(const addend *other, uint64_t amount)
{
    return cs_saturating_product(amount, cs_magnitude(other->weight));
}

/* The other's members count among them, unless the head here has taken their counts instead. */
static void take_candidates(cs_sketch *sketch, const cs_sketch *other)
{
    if (!sketch->counters || sketch->params.top == 0)
        return;
    cs_candidates_audit(&sketch->candidates, sketch->counters);
    for (CS_EACH_MEMBER(key, &other->candidates.members))
        cs_sketch_nominate(sketch, key->id, cs_member_name(&other->candidates.members, key));
    for (CS_EACH_MEMBER(theirs, &other->head.members)) {
        const cs_member *ours = cs_members_find(&sketch->head.members, theirs->id);
        if (!ours)
            cs_sketch_nominate(sketch, theirs->id, cs_member_name(&other->head.members, theirs));
        else if (sketch->cancelling)
            cs_sketch_nominate_member(sketch, ours);
    }
}

static cs_status merge_checked(cs_sketch *sketch, const void *context, cs_error *error)
{
    const addend *other = context;
    cs_counters *whole = cs_counters_scratch(&other->sketch->params);
    if (!whole)
        return cs_fail_memory(error);
    cs_sketch_add_to(other->sketch, whole, 1);
    cs_status status = cs_counters_merge(sketch->counters, whole, other->weight, error);
    cs_counters_free(whole);
    return status;
}

/* Gives the sketch its counters, unless it can hold the other's keys without. */
static cs_status make_room(cs_sketch *sketch, const cs_head *other, cs_error *error)
{
    size_t keys = 0;
    size_t name_bytes = 0;
    for (CS_EACH_MEMBER(member, &other->members)) {
        bool added = !sketch->counters && !cs_members_find(&sketch->head.members, member->id);
        keys += added;
        name_bytes += added ? cs_member_name(&other->members, member).size : 0;
    }
    bool stays = cs_totals_exact(&other->totals) && cs_sketch_has_room(sketch, keys, name_bytes) &&
                 cs_members_reserve(&sketch->head.members, keys, name_bytes);
    return stays ? CS_OK : cs_sketch_grow(sketch, error);
}

/* Returns the count that is left for the tail. `relief` is what the key need not have taken on. */
static int64_t add_member(cs_sketch *sketch, uint64_t id, cs_span name, int64_t count,
                          uint64_t relief)
{
    cs_head *head = &sketch->head;
    if (sketch->params.top == 0)
        return count;
    if (head->totals.floor_unknown)
        relief = 0;
    cs_member *member = cs_members_find(&head->members, id);
    uint64_t slack = (member ? member->slack : cs_head_bound(head, id)) - relief;
    uint64_t reach = slack + cs_magnitude(count);
    if (!member && reach > head->threshold)
        member = cs_head_admit(head, id, name);
    if (!member) {
        if (reach > 0)
            cs_head_cover(head, id, reach);
        return count;
    }
    member->count += count;
    member->slack = slack;
    return 0;
}

static void prune_to_fit(cs_sketch *sketch)
{
    const cs_head *head = &sketch->head;
    size_t size = cs_params_head_size(&sketch->params);
    if (head->members.count > size)
        cs_sketch_prune(sketch, size - size / 4);
    while (sketch->counters && cs_head_key_bytes(head) > sketch->room.key_bytes)
        cs_sketch_prune(sketch, head->members.count - (head->members.count + 3) / 4);
}

/* The counters have taken all of the other sketch if they are whole, and otherwise its tail. */
static void add_head(cs_sketch *sketch, const addend *other)
{
    const cs_head *theirs = &other->sketch->head;
    if (theirs->totals.floor_unknown || (sketch->params.top == 0 && sketch->counters))
        cs_head_forget(&sketch->head);
    else if (theirs->totals.floor > 0)
        cs_head_loosen(&sketch->head, scaled(other, theirs->totals.floor));

    cs_scatter spilled = {.counters = sketch->counters};
    for (CS_EACH_MEMBER(member, &theirs->members)) {
        int64_t rest = add_member(sketch, member->id, cs_member_name(&theirs->members, member),
                                  member->count * other->weight,
                                  scaled(other, theirs->totals.floor - member->slack));
        if (rest != 0 && !sketch->whole)
            cs_scatter_add(&spilled, member->id, rest, 1);
    }
    cs_scatter_flush(&spilled);
    prune_to_fit(sketch);
}

static cs_status merge_unchecked(cs_sketch *sketch, const addend *other, cs_error *error)
{
    const cs_sketch *theirs = other->sketch;
    cs_status status = make_room(sketch, &theirs->head, error);
    if (status != CS_OK)
        return status;
    if (other->weight < 0 || cs_sketch_had_negative(sketch) || cs_sketch_had_negative(theirs))
        cs_sketch_expect_cancelling(sketch);
    if (sketch->whole) {
        cs_sketch_add_to(theirs, sketch->counters, other->weight);
    } else if (!cs_totals_exact(&theirs->head.totals)) {
        cs_counters_add(sketch->counters, theirs->counters, other->weight);
        if (theirs->whole)
            cs_head_add_to(&theirs->head, sketch->counters, cs_wrapping_product(other->weight, -1));
    }
    add_head(sketch, other);
    return CS_OK;
}

static cs_status merge(cs_sketch *sketch, const addend *other, cs_error *error)
{
    const cs_sketch *theirs = other->sketch;
    size_t run = theirs->params.width / sketch->params.width;
    uint64_t growth =
        scaled(other, cs_saturating_product(theirs->bound, theirs->counters ? run : 1));
    bool fits = cs_sketch_fits(sketch, growth);
    sketch->bound += fits ? growth : 0;
    cs_status status = fits ? merge_unchecked(sketch, other, error)
                            : cs_sketch_change_checked(sketch, merge_checked, other, error);
    if (status == CS_OK) {
        cs_totals_add(&sketch->head.totals, &theirs->head.totals, other->weight);
        take_candidates(sketch, theirs);
    }
    return status;
}

cs_status cs_sketch_merge(cs_sketch *sketch, const cs_sketch *other, int64_t weight,
                          cs_error *error)
{
    cs_status status = cs_params_check_shrink(&other->params, &sketch->params, error);
    if (status != CS_OK || weight == 0)
        return status;
    if (other != sketch)
        return merge(sketch, &(addend){other, weight}, error);

    cs_sketch *copy = cs_sketch_start(&other->params);
    status = copy ? merge(copy, &(addend){other, 1}, error) : cs_fail_memory(error);
    if (status == CS_OK)
        status = merge(sketch, &(addend){copy, weight}, error);
    cs_sketch_free(copy);
    return status;
}
