#include "common/estimate/top.h"

#include "common/base/select.h"

#include <math.h>
#include <stdlib.h>

typedef struct contender {
    cs_span key;
    const cs_member *member; /* of the head, or NULL */
    __int128 twice;          /* the estimator's count */
    cs_weight weight;        /* twice the size that is reported, then the key's first bytes */
} contender;

typedef struct contest {
    const cs_estimator *estimator;
    const cs_top_request *request;
    cs_weight cut, side_cuts[2]; /* that a member must reach to be entered */
    contender *entries;
    size_t count;
    __int128 others; /* the most that a key can reach which is not listed */
} contest;

enum {
    PREFIX_BITS = 56
};

static __int128 size_of(__int128 value)
{
    return value < 0 ? -value : value;
}

static __int128 most_of(cs_range range)
{
    return CS_MAX(size_of(range.low), size_of(range.high));
}

static __int128 least_of(cs_range range)
{
    return range.low <= 0 && range.high >= 0 ? 0 : CS_MIN(size_of(range.low), size_of(range.high));
}

static void leave_out(contest *race, const cs_member *member)
{
    cs_range range;
    if (cs_certain_range(race->request->head, member, &range))
        race->others = CS_MAX(race->others, most_of(range));
}

static cs_weight weight_of(cs_span key, __int128 twice)
{
    uint64_t prefix = 0;
    memcpy(&prefix, key.data, CS_MIN(key.size, sizeof prefix));
    return (cs_weight)size_of(twice) << PREFIX_BITS |
           ~__builtin_bswap64(prefix) >> (64 - PREFIX_BITS);
}

/* Where the floor is below the size asked for, only certain bounds can keep the list complete. */
static bool may_reach(const contest *race, const contender *entry, const cs_range *range)
{
    __int128 least = race->request->least;
    if (range && race->request->head->totals.floor < least)
        return most_of(*range) >= least;
    cs_answer count = cs_estimator_interval(race->estimator, entry->twice, entry->member,
                                            race->request->confidence);
    return fmax(fabs(count.value.low), fabs(count.value.high)) >= (double)least;
}

static void enter(contest *race, uint64_t id, cs_span key, const cs_member *member)
{
    cs_range range;
    bool certain = cs_certain_range(race->request->head, member, &range);
    if (certain && most_of(range) == 0)
        return;
    contender entry = {key, member, cs_estimator_twice_count(race->estimator, id, member), 0};
    __int128 twice = entry.twice;
    if (certain && race->estimator->known.head)
        twice = CS_MIN(CS_MAX(twice, 2 * range.low), 2 * range.high);
    entry.weight = weight_of(key, twice);
    bool wanted = race->request->least > 0 ? may_reach(race, &entry, certain ? &range : NULL)
                                           : twice != 0 || (certain && least_of(range) > 0);
    if (wanted)
        race->entries[race->count++] = entry;
    else
        leave_out(race, member);
}

static cs_weight member_weight(const void *members, size_t index)
{
    const cs_member *member = (const cs_member *)members + index;
    return (cs_weight)cs_magnitude(member->count) << 64 | member->id;
}

/* The counters alone cannot tell light members from those that share a heavy one's buckets, so
 * they are shown only as many of a head's as there could be candidates. */
static cs_weight cut_of(const contest *race, const cs_head *head)
{
    const cs_evidence *known = &race->estimator->known;
    if (known->head || !head || head->members.count == 0)
        return 0;
    size_t shown = CS_MAX(cs_params_kept_candidates(&known->params), 2 * race->request->k);
    return cs_select(head->members.at + 1, head->members.count, member_weight, CS_MAX(shown, 1));
}

/* A difference of heads says little of a key that only one of them has, and there may be thousands
 * of those. They must not crowd out the keys that are heavy on either side. */
static bool is_shown(const contest *race, const cs_member *member)
{
    if (member_weight(member, 0) >= race->cut)
        return true;
    for (size_t side = 0; side < 2 && race->request->sides[side]; side++) {
        const cs_member *own = cs_members_find(&race->request->sides[side]->members, member->id);
        if (own && member_weight(own, 0) >= race->side_cuts[side])
            return true;
    }
    return false;
}

static void enter_all(contest *race)
{
    const cs_top_request *request = race->request;
    const cs_members *members = &request->head->members;
    race->cut = cut_of(race, request->head);
    for (size_t side = 0; side < 2; side++)
        race->side_cuts[side] = cut_of(race, request->sides[side]);
    for (CS_EACH_MEMBER(member, members))
        if (is_shown(race, member))
            enter(race, member->id, cs_member_name(members, member), member);

    const cs_members *first = request->candidates[0];
    for (size_t side = 0; side < 2; side++) {
        const cs_members *keys = request->candidates[side];
        if (!keys)
            continue;
        for (CS_EACH_MEMBER(key, keys)) {
            const cs_member *member = cs_members_find(members, key->id);
            bool entered = (member && is_shown(race, member)) ||
                           (side > 0 && first && cs_members_find(first, key->id));
            if (!entered)
                enter(race, key->id, cs_member_name(keys, key), member);
        }
    }
}

static cs_weight entry_weight(const void *entries, size_t index)
{
    return ((const contender *)entries)[index].weight;
}

static int heavier_first(const void *left, const void *right)
{
    const contender *a = left;
    const contender *b = right;
    if (a->weight != b->weight)
        return a->weight > b->weight ? -1 : 1;
    int order = memcmp(a->key.data, b->key.data, CS_MIN(a->key.size, b->key.size));
    return order ? order : (a->key.size > b->key.size) - (a->key.size < b->key.size);
}

/* Leaves the first `k`, in order. */
static void narrow_down(contest *race, size_t k)
{
    cs_weight cut = k ? cs_select(race->entries, race->count, entry_weight, k) : ~(cs_weight)0;
    size_t kept = 0;
    for (size_t i = 0; i < race->count; i++) {
        if (race->entries[i].weight >= cut)
            race->entries[kept++] = race->entries[i];
        else
            leave_out(race, race->entries[i].member);
    }
    qsort(race->entries, kept, sizeof *race->entries, heavier_first);
    for (race->count = kept; race->count > k;)
        leave_out(race, race->entries[--race->count].member);
}

static cs_ranking judge(const contest *race)
{
    cs_ranking ranking = {.count = race->count, .others_at_most = INFINITY};
    const cs_head *head = race->request->head;
    if (head->totals.floor_unknown)
        return ranking;
    __int128 smallest = 0;
    for (size_t i = 0; i < race->count; i++) {
        cs_range range = {0};
        cs_certain_range(head, race->entries[i].member, &range);
        smallest = i == 0 ? least_of(range) : CS_MIN(smallest, least_of(range));
    }
    ranking.others_at_most = cs_outward((double)race->others, 1);
    ranking.complete =
        race->request->least > 0 ? race->others < race->request->least : race->others <= smallest;
    return ranking;
}

cs_status cs_estimator_top(const cs_estimator *estimator, const cs_top_request *request,
                           cs_key_answer *top, cs_ranking *ranking, cs_error *error)
{
    size_t most = request->head->members.count + (size_t)1;
    for (size_t side = 0; side < 2; side++)
        most += request->candidates[side] ? request->candidates[side]->count : 0;
    contest race = {.estimator = estimator, .request = request};
    race.entries = malloc(most * sizeof *race.entries);
    if (!race.entries)
        return cs_fail_memory(error);

    leave_out(&race, NULL);
    enter_all(&race);
    narrow_down(&race, request->k);
    for (size_t i = 0; i < race.count; i++) {
        const contender *entry = &race.entries[i];
        top[i] = (cs_key_answer){
            entry->key.data, entry->key.size,
            cs_estimator_interval(estimator, entry->twice, entry->member, request->confidence)};
    }
    *ranking = judge(&race);
    free(race.entries);
    return CS_OK;
}
