/*
 * Counters cannot name their keys, so the names of the heavy ones are kept beside them. They find
 * what the head cannot: a key that stands out from very many light ones, or after cancellations.
 *
 * A key is admitted when an update leaves its estimate above a threshold. When the set is full,
 * all members are weighed again, the heavier half stays, and the lightest of those sets the
 * threshold. Members carry no counts, so an update to one costs nothing but recognising it.
 *
 * Deltas may be negative, so members may fade and leave the threshold too high. An audit of a few
 * members at a time notices that, and has them all weighed again.
 */
#include "common/sketch/candidates.h"

#include "common/base/select.h"

enum {
    MARGIN_SHARE = 64,  /* without a margin, keys of equal weight would evict each other forever */
    SAMPLING_SHARE = 8, /* see sieve_ones */
    LONGEST_STRIDE = 16,
    AUDIT_RUN = 8,        /* so many faded members in a row fail an audit */
    AUDIT_STRIDE = 104729 /* a prime above any count, so the audit reaches every member */
};

static uint64_t weigh_cells(const cs_counters *counters, const cs_cell *cells)
{
    __int128 twice = cs_counters_twice_count(counters, cells);
    return (uint64_t)(((twice < 0 ? -twice : twice) + 1) >> 1);
}

uint64_t cs_candidate_weight(const cs_counters *counters, uint64_t id)
{
    cs_cell cells[CS_MAX_DEPTH];
    cs_hash_cells(&counters->hash, id, cells);
    return weigh_cells(counters, cells);
}

static uint64_t weigh_in_block(const cs_counters *counters, const cs_block *block, size_t i)
{
    cs_cell cells[CS_MAX_DEPTH];
    for (size_t row = 0; row < counters->params.depth; row++)
        cells[row] = cs_cell_of(block->rows[row].buckets[i], block->rows[row].signs[i] < 0);
    return weigh_cells(counters, cells);
}

/* Of equals the oldest is the heaviest. */
static cs_weight rank(const void *members, size_t index)
{
    return (cs_weight)((const cs_member *)members)[index].slack << 32 | (UINT32_MAX - index);
}

static bool survives(void *cut, const cs_members *table, const cs_member *member)
{
    return member->slack > 0 &&
           rank(table->at + 1, (size_t)(member - table->at - 1)) >= *(cs_weight *)cut;
}

/* Keeps the heaviest members. Those that weigh nothing go. */
static void prune(cs_candidates *set, const cs_counters *counters)
{
    cs_members *table = &set->members;
    size_t kept = cs_params_kept_candidates(&counters->params);
    for (CS_EACH_MEMBER(member, table))
        member->slack = cs_candidate_weight(counters, member->id);
    cs_weight cut = cs_select(table->at + 1, table->count, rank, kept);
    cs_members_filter(table, survives, &cut);
    set->floor = table->count < kept ? 0 : INT64_MAX;
    for (CS_EACH_MEMBER(member, table))
        set->floor = CS_MIN(set->floor, member->slack);
    set->threshold = CS_MIN(set->floor + set->floor / MARGIN_SHARE, INT64_MAX);
}

void cs_candidates_audit(cs_candidates *set, const cs_counters *counters)
{
    set->unaudited = 0;
    if (set->floor == 0)
        return;
    for (size_t run = 0; run < AUDIT_RUN; run++) {
        set->audited = (set->audited + AUDIT_STRIDE) % set->members.count;
        if (cs_candidate_weight(counters, set->members.at[1 + set->audited].id) >= set->floor)
            return;
    }
    prune(set, counters);
}

/* The key is no member yet. One that there is no memory for is passed over. */
static void admit(cs_candidates *set, const cs_counters *counters, uint64_t id, cs_span name)
{
    if (set->members.count >= 2 * cs_params_kept_candidates(&counters->params))
        prune(set, counters);
    cs_members_add(&set->members, id, name);
}

static inline size_t row_after(const cs_counters *counters, size_t row)
{
    return row + 1 < counters->params.depth ? row + 1 : 0;
}

/* Whether |value| > threshold, in one comparison. */
static inline bool exceeds(int64_t value, uint64_t threshold)
{
    return (uint64_t)value + threshold > 2 * threshold;
}

static inline int64_t counter_of(const cs_counters *counters, const cs_block *block, size_t row,
                                 size_t i)
{
    return cs_counter_at(counters, row * counters->params.width + block->rows[row].buckets[i]);
}

/*
 * The first sieve lists the updates whose counter in one row exceeds the threshold. A collision
 * can hide a key in that row, so the rows take turns, and a delta that is heavy by itself always
 * passes. No sieve has a branch to mispredict.
 */
static size_t sieve_deltas(const cs_candidates *set, const cs_counters *counters,
                           const cs_block *block, uint32_t *restrict list)
{
    size_t length = 0;
    for (size_t i = 0; i < block->count; i++) {
        list[length] = (uint32_t)i;
        length += (size_t)exceeds(counter_of(counters, block, set->next_row, i), set->threshold) |
                  exceeds(block->deltas[i], set->threshold);
    }
    return length;
}

/*
 * Where each delta is 1, a heavy key comes often and the first sieve can be far finer. It asks the
 * same of two rows, and looks at a random sample: on average that delays a key by fewer updates
 * than 1/SAMPLING_SHARE of the threshold.
 */
static size_t sieve_ones(cs_candidates *set, const cs_counters *counters, const cs_block *block,
                         uint32_t *restrict list)
{
    uint64_t threshold = set->threshold;
    size_t stride = CS_MIN(CS_MAX(threshold / SAMPLING_SHARE, 1), LONGEST_STRIDE);
    size_t start = stride > 1 ? (cs_splitmix64(&set->dice) >> 32) * stride >> 32 : 0;
    size_t row = set->next_row;
    size_t length = 0;
    for (size_t i = start; i < block->count; i += stride) {
        list[length] = (uint32_t)i;
        length += exceeds(counter_of(counters, block, row, i), threshold);
    }
    row = row_after(counters, row);
    size_t left = 0;
    for (size_t n = 0; n < length; n++) {
        uint32_t i = list[left] = list[n];
        left += exceeds(counter_of(counters, block, row, i), threshold);
    }
    return left;
}

/* The second drops the keys with too few heavy counters for their median to be heavy. */
static size_t sieve_by_majority(const cs_candidates *set, const cs_counters *counters,
                                const cs_block *block, uint32_t *restrict list, size_t length)
{
    size_t left = 0;
    for (size_t n = 0; n < length; n++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): it misreads the sieves */
        uint32_t i = list[left] = list[n];
        size_t heavy = 0;
        for (size_t row = 0; row < counters->params.depth; row++)
            heavy += exceeds(counter_of(counters, block, row, i), set->threshold);
        left += 2 * heavy >= counters->params.depth;
    }
    return left;
}

static cs_span find_name(cs_slice *source, uint64_t id, char digits[CS_DECIMAL_SIZE])
{
    size_t i = 0;
    while (source->ids[i] != id)
        i++;
    return cs_slice_key(source, i, digits);
}

void cs_candidates_observe(cs_candidates *set, const cs_counters *counters, const cs_block *block,
                           cs_slice *source)
{
    set->unaudited += block->count;
    if (block->deltas || set->unaudited >= CS_BLOCK_KEYS)
        cs_candidates_audit(set, counters);
    set->next_row = row_after(counters, set->next_row);

    uint32_t list[CS_BLOCK_KEYS];
    size_t length = block->deltas ? sieve_deltas(set, counters, block, list)
                                  : sieve_ones(set, counters, block, list);
    length = sieve_by_majority(set, counters, block, list, length);
    for (size_t n = 0; n < length; n++) {
        uint64_t id = block->ids[list[n]];
        if (cs_members_find(&set->members, id) ||
            weigh_in_block(counters, block, list[n]) <= set->threshold)
            continue;
        char digits[CS_DECIMAL_SIZE];
        admit(set, counters, id, find_name(source, id, digits));
    }
}

void cs_candidates_nominate(cs_candidates *set, const cs_counters *counters, uint64_t id,
                            cs_span name)
{
    if (cs_members_find(&set->members, id))
        return;
    uint64_t weight = cs_candidate_weight(counters, id);
    if (weight <= set->threshold)
        cs_candidates_audit(set, counters);
    if (weight > set->threshold)
        admit(set, counters, id, name);
}
