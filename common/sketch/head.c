#include "common/sketch/head.h"

#include "common/base/hints.h"
#include "common/base/select.h"

#include <stdlib.h>

enum {
    CELLS_PER_MEMBER = 2,
    /* The threshold passes the dropped members by this share of their weight. It thus grows
     * geometrically, and no order of updates can keep the head turning over. */
    MARGIN_SHARE = 16,
    /* While a flat stream is young that share is next to nothing, and keys would be admitted only
     * to be dropped again. */
    FLAT_MARGIN = 8
};

/* A floor beyond this says nothing, and would overflow the sums that it enters. */
static const uint64_t most_floor = (UINT64_C(1) << 62) - 1;

/* The bit of a cell that says that a member may share it. It lies above every threshold. */
static const uint64_t occupied = UINT64_C(1) << 62;

void cs_head_free(cs_head *head)
{
    cs_members_free(&head->members);
    free(head->cells);
    *head = (cs_head){0};
}

static size_t cell_count(const cs_head *head)
{
    return head->cells ? (size_t)1 << head->cell_bits : 0;
}

size_t cs_head_memory(const cs_head *head)
{
    return cs_members_memory(&head->members) + cell_count(head) * sizeof *head->cells;
}

uint64_t cs_head_mass(const cs_head *head)
{
    uint64_t mass = 0;
    for (CS_EACH_MEMBER(member, &head->members))
        mass = cs_saturating_sum(mass, cs_magnitude(member->count));
    return mass;
}

void cs_head_add_to(const cs_head *head, cs_counters *sum, int64_t weight)
{
    cs_scatter scatter = {.counters = sum};
    for (CS_EACH_MEMBER(member, &head->members))
        cs_scatter_add(&scatter, member->id, member->count, weight);
    cs_scatter_flush(&scatter);
}

void cs_totals_add(cs_totals *totals, const cs_totals *other, int64_t weight)
{
    __int128 most = weight == 1 ? CS_MAX_TOTAL : CS_MAX_TOTAL / CS_MAX(cs_magnitude(weight), 1);
    bool known = !other->total_unknown && other->total >= -most && other->total <= most;
    totals->negative |= other->negative || (weight < 0 && (!known || other->total != 0));
    totals->total += known ? other->total * weight : 0;
    totals->total_unknown |=
        !known || totals->total > CS_MAX_TOTAL || totals->total < -CS_MAX_TOTAL;
    if (totals->total_unknown)
        totals->total = 0;
}

static void occupy(cs_head *head, uint64_t id)
{
    uint64_t *cell = &head->cells[cs_id_slot(id, head->cell_bits)];
    head->occupied_cells += *cell < occupied;
    *cell |= occupied;
}

static void mark_members(cs_head *head)
{
    head->occupied_cells = 0;
    for (size_t i = 0; i < cell_count(head); i++)
        head->cells[i] &= most_floor;
    for (CS_EACH_MEMBER(member, &head->members))
        occupy(head, member->id);
}

cs_member *cs_head_admit(cs_head *head, uint64_t id, cs_span name)
{
    cs_member *member = cs_members_add(&head->members, id, name);
    if (member && head->cells) {
        member->slack = cs_head_bound(head, id);
        occupy(head, id);
    }
    return member;
}

bool cs_head_is_idle(const cs_head *head)
{
    return head->cells && head->seldom_hit && head->occupied_cells <= cell_count(head) / CS_SELDOM;
}

bool cs_head_start_filter(cs_head *head, size_t size)
{
    head->cell_bits = 64 - (unsigned)__builtin_clzll(CELLS_PER_MEMBER * size - 1);
    head->cells = malloc(sizeof *head->cells << head->cell_bits);
    if (!head->cells)
        return false;
    for (size_t i = 0; i < cell_count(head); i++)
        head->cells[i] = head->totals.floor & most_floor;
    if (head->totals.floor > most_floor)
        cs_head_forget(head);
    head->threshold = head->totals.floor;
    mark_members(head);
    return true;
}

/* Whether an update hits is a coin toss, so only a chain of several members costs a branch. The
 * chains are found in a pass of their own, so that no such branch holds up the fetching. */
CS_INLINE size_t count_hits(const cs_members *table, const cs_slice *slice, bool ones,
                            uint16_t *restrict misses)
{
    cs_member *const members = table->at;
    const uint32_t *const index = table->index;
    const cs_unaligned_u64 *const ids = slice->ids;
    const cs_unaligned_i64 *const deltas = slice->deltas;
    const uint64_t secret = table->secret;
    const unsigned shift = table->shift;
    const size_t count = slice->count;
    size_t missed = 0;
    uint32_t firsts[CS_SLICE_KEYS];
    for (size_t i = 0; i < count; i++) {
        firsts[i] = index[cs_members_bucket(ids[i], secret, shift)];
        __builtin_prefetch(&members[firsts[i]], 1);
    }
    for (size_t i = 0; i < count; i++) {
        uint64_t id = ids[i];
        cs_member *member = &members[firsts[i]];
        uint64_t miss = member->id != id;
        while (__builtin_expect((member->next & (0 - miss)) != 0, 0)) {
            member = &members[member->next];
            miss = member->id != id;
        }
        member->count += (int64_t)((ones ? 1 : (uint64_t)deltas[i]) & (miss - 1));
        misses[missed] = (uint16_t)i;
        missed += miss;
    }
    return missed;
}

size_t cs_head_count(cs_head *head, const cs_slice *slice, uint16_t *misses)
{
    if (head->members.count > 0)
        return slice->deltas ? count_hits(&head->members, slice, false, misses)
                             : count_hits(&head->members, slice, true, misses);
    for (size_t i = 0; i < slice->count; i++)
        misses[i] = (uint16_t)i;
    return slice->count;
}

CS_INLINE size_t filter(cs_head *head, const cs_slice *slice, bool ones, const uint16_t *list,
                        size_t first, size_t end, bool wary, cs_passage *out)
{
    uint64_t *restrict const cells = head->cells;
    uint64_t *restrict const passed = out->ids + out->count - first;
    int64_t *restrict const deltas = out->deltas + out->count - first;
    const cs_unaligned_u64 *const ids = slice->ids;
    const unsigned bits = head->cell_bits;
    const uint64_t threshold = head->threshold;
    uint64_t floor = head->totals.floor;
    size_t n = first;
    for (; n < end; n++) {
        size_t i = list ? list[n] : n;
        int64_t delta = ones ? 1 : slice->deltas[i];
        uint64_t *cell = &cells[cs_id_slot(ids[i], bits)];
        uint64_t bound = (wary ? *cell : *cell & most_floor) + cs_magnitude(delta);
        if (__builtin_expect(bound > floor, 0)) {
            if (bound > threshold)
                break;
            floor = bound;
        }
        *cell += cs_magnitude(delta);
        passed[n] = ids[i];
        if (!ones)
            deltas[n] = delta;
    }
    head->totals.floor = floor;
    out->count += n - first;
    return n;
}

size_t cs_head_filter(cs_head *head, const cs_slice *slice, const uint16_t *list, size_t first,
                      size_t end, bool wary, cs_passage *out)
{
    if (slice->deltas)
        return filter(head, slice, false, list, first, end, wary, out);
    if (!list)
        return filter(head, slice, true, NULL, first, end, true, out);
    return filter(head, slice, true, list, first, end, wary, out);
}

uint64_t cs_head_bound(const cs_head *head, uint64_t id)
{
    return head->cells ? head->cells[cs_id_slot(id, head->cell_bits)] & most_floor : 0;
}

void cs_head_forget(cs_head *head)
{
    for (CS_EACH_MEMBER(member, &head->members))
        member->slack = 0;
    for (size_t i = 0; i < cell_count(head); i++)
        head->cells[i] &= occupied;
    head->threshold = head->totals.floor = 0;
    head->totals.floor_unknown = true;
}

void cs_head_cover(cs_head *head, uint64_t id, uint64_t bound)
{
    if (bound > most_floor) {
        cs_head_forget(head);
        return;
    }
    uint64_t *cell = &head->cells[cs_id_slot(id, head->cell_bits)];
    *cell = CS_MAX(*cell, (*cell & occupied) | bound);
    head->totals.floor = CS_MAX(head->totals.floor, bound);
}

void cs_head_loosen(cs_head *head, uint64_t amount)
{
    if (cs_saturating_sum(CS_MAX(head->threshold, head->totals.floor), amount) > most_floor) {
        cs_head_forget(head);
        return;
    }
    for (CS_EACH_MEMBER(member, &head->members))
        member->slack += amount;
    for (size_t i = 0; i < cell_count(head); i++)
        head->cells[i] += amount;
    head->threshold += amount;
    head->totals.floor += amount;
}

/* How far from 0 a member's true count can be. */
static uint64_t reach(const cs_member *member)
{
    return cs_magnitude(member->count) + member->slack;
}

/* Of equals the newest is the heaviest, since it has come as far in less time. */
static cs_weight weigh(const void *members, size_t index)
{
    return (cs_weight)reach((const cs_member *)members + index) << 32 | index;
}

typedef struct pruning {
    cs_head *head;
    cs_weight cut;
    uint64_t threshold;
    bool flat;
    cs_spill *spill;
    void *context;
} pruning;

/* A member below the new threshold goes too if it is mostly slack, or if the stream is flat. */
static bool survives(void *context, const cs_members *table, const cs_member *member)
{
    const pruning *job = context;
    if (weigh(table->at + 1, (size_t)(member - table->at - 1)) >= job->cut &&
        (reach(member) >= job->threshold || (!job->flat && cs_head_shares(job->head, member))))
        return true;
    cs_head_cover(job->head, member->id, CS_MIN(reach(member), most_floor));
    if (member->count != 0)
        job->spill(job->context, member->id, cs_member_name(table, member), member->count);
    return false;
}

/* Whether its members have hardly been hit since they were admitted. */
static bool is_flat(const cs_head *head)
{
    uint64_t mass = cs_head_mass(head);
    size_t count = head->members.count;
    return !head->totals.negative && mass >= count && mass <= count + count / CS_SELDOM;
}

void cs_head_prune(cs_head *head, size_t keep, cs_spill *spill, void *context)
{
    cs_members *table = &head->members;
    if (table->count <= keep)
        return;
    pruning job = {head, ~(cs_weight)0, .flat = is_flat(head), .spill = spill, .context = context};
    if (keep > 0)
        job.cut = cs_select(table->at + 1, table->count, weigh, keep);
    uint64_t heaviest = 0; /* of those that must go */
    for (size_t i = 0; i < table->count; i++)
        if (weigh(table->at + 1, i) < job.cut)
            heaviest = CS_MAX(heaviest, reach(table->at + 1 + i));
    job.threshold = cs_saturating_sum(heaviest, heaviest / MARGIN_SHARE);
    if (job.flat)
        job.threshold = CS_MAX(job.threshold, head->threshold + FLAT_MARGIN);
    cs_members_filter(table, survives, &job);
    if (job.threshold > most_floor)
        cs_head_forget(head);
    else
        head->threshold = CS_MAX(head->threshold, job.threshold);
    mark_members(head);
}

cs_totals cs_head_shared_totals(const cs_head *head)
{
    cs_totals totals = head->totals;
    for (CS_EACH_MEMBER(member, &head->members))
        if (!cs_head_shares(head, member))
            totals.floor = CS_MAX(totals.floor, reach(member));
    if (totals.floor_unknown)
        totals.floor = 0;
    return totals;
}
