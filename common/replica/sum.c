#include "common/replica/sum.h"

void cs_sum_free(cs_sum *sum)
{
    cs_members_free(&sum->heavy);
    cs_members_free(&sum->light);
    *sum = (cs_sum){0};
}

size_t cs_sum_memory(const cs_sum *sum)
{
    return cs_members_memory(&sum->heavy) + cs_members_memory(&sum->light);
}

/* How much further out than an absent key's this one's count can be. */
static int64_t excess_of(const cs_member *member)
{
    return (int64_t)(cs_magnitude(member->count) - member->slack);
}

static cs_weight weight_of(const cs_member *member)
{
    return (cs_weight)((uint64_t)excess_of(member) ^ UINT64_C(1) << 63) << 64 | member->id;
}

void cs_sum_add_totals(cs_sum *sum, const cs_totals *totals, int sign)
{
    sum->total += sign * totals->total;
    sum->floor += sign * (__int128)totals->floor;
    sum->negative += totals->negative ? sign : 0;
    sum->total_unknown += totals->total_unknown ? sign : 0;
    sum->floor_unknown += totals->floor_unknown ? sign : 0;
}

static void place(cs_sum *sum, cs_members *table, const cs_member *key, cs_span name)
{
    cs_member *member = cs_members_add(table, key->id, name);
    sum->failed |= !member;
    if (member) {
        member->count = key->count;
        member->slack = key->slack;
    }
}

/* Counts and reliefs add modulo 2^64. A key with neither is as good as absent. */
static void add_key(cs_sum *sum, cs_member key, cs_span name)
{
    cs_members *table = &sum->heavy;
    cs_member *member = cs_members_find(table, key.id);
    if (!member)
        member = cs_members_find(table = &sum->light, key.id);
    if (member) {
        key.count = member->count = cs_wrapping_sum(member->count, key.count);
        key.slack = member->slack += key.slack;
    }
    cs_members *home = weight_of(&key) >= sum->cut ? &sum->heavy : &sum->light;
    bool absent = key.count == 0 && key.slack == 0;
    if (!absent && (!member || table != home))
        place(sum, home, &key, name);
    if (member && (absent || table != home))
        cs_members_remove(table, member);
}

void cs_sum_add_member(cs_sum *sum, const cs_member *member, cs_span name, uint64_t floor, int sign)
{
    sum->mass += sign * (__int128)cs_magnitude(member->count);
    add_key(sum,
            (cs_member){.id = member->id,
                        .count = cs_wrapping_product(member->count, sign),
                        .slack = (floor - member->slack) * (uint64_t)sign},
            name);
}

static cs_weight weigh(const void *members, size_t index)
{
    return weight_of((const cs_member *)members + index);
}

static cs_weight cut_for(const cs_members *table, size_t size)
{
    return table->count > size ? cs_select(table->at + 1, table->count, weigh, size) : 0;
}

static bool stays(void *context, const cs_members *table, const cs_member *member)
{
    cs_sum *sum = context;
    cs_members *home = weight_of(member) >= sum->cut ? &sum->heavy : &sum->light;
    if (home != table)
        place(sum, home, member, cs_member_name(table, member));
    return home == table;
}

void cs_sum_balance(cs_sum *sum, size_t size)
{
    if (sum->heavy.count > 3 * size) {
        sum->cut = cut_for(&sum->heavy, 2 * size);
        cs_members_filter(&sum->heavy, stays, sum);
    } else if (sum->heavy.count < size && sum->light.count > 0) {
        sum->cut = cut_for(&sum->light, 2 * size - sum->heavy.count);
        cs_members_filter(&sum->light, stays, sum);
    }
}

/* What is left of a sum that keeps only the keys that reach `cut`. */
typedef struct trimmed {
    cs_weight cut;
    uint64_t raise; /* of the floor, to cover the others */
    cs_totals totals;
} trimmed;

/* The heaviest key that is dropped must be among the heavy ones, which balancing sees to. */
static trimmed trim(const cs_sum *sum, size_t size)
{
    trimmed rest = {.cut = cut_for(&sum->heavy, size)};
    for (CS_EACH_MEMBER(member, &sum->heavy))
        if (weight_of(member) < rest.cut && excess_of(member) > 0)
            rest.raise = CS_MAX(rest.raise, (uint64_t)excess_of(member));
    bool totalled =
        !sum->total_unknown && sum->total <= CS_MAX_TOTAL && sum->total >= -CS_MAX_TOTAL;
    bool bounded = !sum->floor_unknown && sum->mass + sum->floor <= INT64_MAX;
    rest.totals = (cs_totals){.total = totalled ? sum->total : 0,
                              .floor = (uint64_t)sum->floor + rest.raise,
                              .negative = sum->negative > 0,
                              .total_unknown = !totalled,
                              .floor_unknown = !bounded};
    return rest;
}

void cs_sum_add_heaviest(cs_sum *sum, cs_sum *other, size_t size)
{
    if (other->light.count > 0)
        cs_sum_balance(other, size + 1);
    trimmed rest = trim(other, size);
    cs_sum_add_totals(sum, &rest.totals, 1);
    for (CS_EACH_MEMBER(member, &other->heavy)) {
        cs_member kept = {member->id, member->count, (uint64_t)other->floor - member->slack, 0, 0};
        if (weight_of(member) >= rest.cut)
            cs_sum_add_member(sum, &kept, cs_member_name(&other->heavy, member), rest.totals.floor,
                              1);
    }
    sum->failed |= other->failed;
}

void cs_sum_trim(cs_sum *sum, size_t size)
{
    cs_sum heaviest = {0};
    cs_sum_add_heaviest(&heaviest, sum, size);
    cs_sum_free(sum);
    *sum = heaviest;
}

static bool reaches(void *cut, const cs_members *table, const cs_member *member)
{
    (void)table;
    return weight_of(member) >= *(const cs_weight *)cut;
}

bool cs_sum_finish(cs_sum *sum, size_t size, cs_head *head)
{
    trimmed rest = trim(sum, size);
    if (rest.cut > 0)
        cs_members_filter(&sum->heavy, reaches, &rest.cut);
    for (CS_EACH_MEMBER(member, &sum->heavy))
        member->slack = (uint64_t)sum->floor - member->slack;
    *head = (cs_head){.members = sum->heavy, .totals = rest.totals};
    bool sound = !sum->failed;
    sum->heavy = (cs_members){0};
    cs_sum_free(sum);
    return sound;
}
