/*
 * Counters cannot name their keys, so the names of the heavy ones are kept beside them.
 *
 * A key is admitted when an update leaves its estimate above a threshold. When the set is full,
 * all members are weighed again, the heavier half stays, and the lightest of those sets the
 * threshold. Members carry no counts, so an update to one costs nothing but recognising it.
 *
 * Deltas may be negative, so members may fade and leave the threshold too high. An audit of a few
 * members at a time notices that, and has them all weighed again.
 */
#include "common/sketch/candidates.h"

#include "common/base/pages.h"

#include <stdlib.h>

enum {
    KEPT_PER_TOP = 4,
    LEAST_KEPT = 256,
    SLOTS_PER_MEMBER = 4,
    SLACK_SHARE = 64,    /* without slack, keys of equal weight would evict each other forever */
    SAMPLING_SHARE = 32, /* see sieve_ones */
    LONGEST_STRIDE = 8,
    AUDIT_RUN = 8,        /* so many faded members in a row fail an audit */
    AUDIT_STRIDE = 104729 /* a prime above any count, so the audit reaches every member */
};

typedef struct member {
    uint64_t id;
    uint64_t weight; /* as of the last pruning */
    uint32_t name_offset;
    uint32_t name_size;
} member;

struct cs_candidates {
    uint32_t top;
    size_t kept;        /* how many members survive a pruning; there is room for twice that */
    size_t count;       /* of members */
    uint64_t floor;     /* the weight of the lightest survivor, or 0 if there was room for all */
    uint64_t threshold; /* the floor plus its slack */
    size_t next_row;    /* to screen a block by */
    size_t audited;     /* the member that was audited last */
    size_t unaudited;   /* updates since then */
    uint64_t dice;      /* for sampling */
    unsigned slot_bits;
    uint64_t *slots; /* the members' ids: see find_slot */
    cs_buf names;
    member members[];
};

static size_t kept_for(uint32_t top)
{
    return CS_MAX((size_t)top * KEPT_PER_TOP, LEAST_KEPT);
}

static unsigned slot_bits_for(size_t kept)
{
    return 64 - (unsigned)__builtin_clzll(2 * kept * SLOTS_PER_MEMBER - 1);
}

/* Probing does not wrap around, so the table has a tail that could hold every member. */
static size_t slots_size(size_t kept)
{
    return (((size_t)1 << slot_bits_for(kept)) + 2 * kept + 1) * sizeof(uint64_t);
}

/*
 * The slot that holds `id`, or else the one that would. An empty slot holds 0. Id 0 itself has its
 * home, slot 0, to itself, and 1 marks that slot as empty.
 */
static uint64_t *find_slot(const cs_candidates *set, uint64_t id)
{
    if (id == 0)
        return set->slots;
    uint64_t *slot = set->slots + CS_MAX(cs_id_slot(id, set->slot_bits), 1);
    while (*slot != id && *slot != 0)
        slot++;
    return slot;
}

static bool is_member(const cs_candidates *set, uint64_t id)
{
    return *find_slot(set, id) == id;
}

size_t cs_candidates_memory(uint32_t top)
{
    size_t kept = kept_for(top);
    return top > 0 ? sizeof(cs_candidates) + 2 * kept * sizeof(member) + slots_size(kept) : 0;
}

size_t cs_candidates_names_memory(const cs_candidates *set)
{
    return set->names.capacity;
}

cs_candidates *cs_candidates_new(uint32_t top)
{
    cs_candidates *set = cs_pages_new(cs_candidates_memory(top));
    if (!set)
        return NULL;
    set->top = top;
    set->kept = kept_for(top);
    set->slot_bits = slot_bits_for(set->kept);
    set->slots = (uint64_t *)(set->members + 2 * set->kept);
    set->slots[0] = 1;
    return set;
}

void cs_candidates_free(cs_candidates *set)
{
    if (!set)
        return;
    cs_buf_free(&set->names);
    cs_pages_free(set, cs_candidates_memory(set->top));
}

/* Leaves the bytes of the members and their names in place. */
static void empty(cs_candidates *set, uint64_t floor)
{
    memset(set->slots, 0, slots_size(set->kept));
    set->slots[0] = 1;
    set->count = set->names.size = 0;
    set->floor = floor;
    set->threshold = CS_MIN(floor + floor / SLACK_SHARE, INT64_MAX);
}

/* There is room for it. The name may lie further on in the set's own buffer. */
static void append(cs_candidates *set, uint64_t id, cs_span name)
{
    set->members[set->count++] = (member){
        .id = id, .name_offset = (uint32_t)set->names.size, .name_size = (uint32_t)name.size};
    memmove(set->names.data + set->names.size, name.data, name.size);
    set->names.size += name.size;
    *find_slot(set, id) = id;
}

static cs_span name_of(const cs_candidates *set, size_t index)
{
    const member *entry = &set->members[index];
    return (cs_span){set->names.data + entry->name_offset, entry->name_size};
}

/* The absolute value of the median of a key's counters, rounded up. */
static uint64_t weigh_cells(const cs_sketch *sketch, const cs_cell *cells)
{
    int64_t sorted[CS_MAX_DEPTH];
    size_t depth = sketch->params.depth;
    sorted[0] = 0;
    for (size_t row = 0; row < depth; row++) {
        int64_t value = sketch->counters[row * sketch->params.width + cs_cell_bucket(cells[row])];
        value = CS_MAX(value, -INT64_MAX) * (1 - 2 * cs_cell_negative(cells[row]));
        for (size_t i = 0; i < row; i++) {
            int64_t lower = CS_MIN(sorted[i], value);
            value = CS_MAX(sorted[i], value);
            sorted[i] = lower;
        }
        sorted[row] = value;
    }
    __int128 twice = (__int128)sorted[depth / 2] + sorted[(depth - 1) / 2];
    return (uint64_t)(((twice < 0 ? -twice : twice) + 1) >> 1);
}

static uint64_t weigh(const cs_sketch *sketch, uint64_t id)
{
    cs_cell cells[CS_MAX_DEPTH];
    cs_hash_cells(&sketch->hash, id, cells);
    return weigh_cells(sketch, cells);
}

static uint64_t weigh_in_block(const cs_sketch *sketch, const cs_block *block, size_t i)
{
    cs_cell cells[CS_MAX_DEPTH];
    for (size_t row = 0; row < sketch->params.depth; row++)
        cells[row] = cs_cell_of(block->rows[row].buckets[i], block->rows[row].signs[i] < 0);
    return weigh_cells(sketch, cells);
}

static size_t count_at_least(const cs_candidates *set, uint64_t weight)
{
    size_t count = 0;
    for (size_t i = 0; i < set->count; i++)
        count += set->members[i].weight >= weight;
    return count;
}

/* The greatest weight that `kept` members reach, found bit by bit; 0 if there are fewer. */
static uint64_t find_floor(const cs_candidates *set, uint64_t heaviest)
{
    uint64_t floor = 0;
    for (uint64_t bit = (uint64_t)1 << 62; bit > 0; bit >>= 1)
        if ((floor | bit) <= heaviest && count_at_least(set, floor | bit) >= set->kept)
            floor |= bit;
    return floor;
}

/* Keeps the heaviest members, and of equals the oldest. Those that weigh nothing go. */
static void prune(cs_sketch *sketch)
{
    cs_candidates *set = sketch->candidates;
    size_t count = set->count;
    uint64_t heaviest = 0;
    for (size_t i = 0; i < count; i++) {
        set->members[i].weight = weigh(sketch, set->members[i].id);
        heaviest = CS_MAX(heaviest, set->members[i].weight);
    }
    uint64_t floor = find_floor(set, heaviest);
    size_t ties = floor > 0 ? set->kept - count_at_least(set, floor + 1) : 0;
    empty(set, floor);
    for (size_t i = 0; i < count; i++) {
        uint64_t weight = set->members[i].weight;
        if (weight < floor || (weight == floor && ties == 0))
            continue;
        ties -= weight == floor;
        append(set, set->members[i].id, name_of(set, i));
    }
}

void cs_candidates_audit(cs_sketch *sketch)
{
    cs_candidates *set = sketch->candidates;
    set->unaudited = 0;
    if (set->floor == 0)
        return;
    for (size_t run = 0; run < AUDIT_RUN; run++) {
        set->audited = (set->audited + AUDIT_STRIDE) % set->count;
        if (weigh(sketch, set->members[set->audited].id) >= set->floor)
            return;
    }
    prune(sketch);
}

/* The key is no member yet. */
static void admit(cs_sketch *sketch, uint64_t id, cs_span name)
{
    cs_candidates *set = sketch->candidates;
    if (set->count == 2 * set->kept)
        prune(sketch);
    if (cs_buf_reserve(&set->names, name.size))
        append(set, id, name);
    set->names.failed = false;
}

static inline size_t row_after(const cs_sketch *sketch, size_t row)
{
    return row + 1 < sketch->params.depth ? row + 1 : 0;
}

/* Whether |value| > threshold, in one comparison. */
static inline bool exceeds(int64_t value, uint64_t threshold)
{
    return (uint64_t)value + threshold > 2 * threshold;
}

/*
 * The first sieve lists the updates whose counter in one row exceeds the threshold. A collision
 * can hide a key in that row, so the rows take turns, and a delta that is heavy by itself always
 * passes. No sieve has a branch to mispredict.
 */
static size_t sieve_deltas(const cs_sketch *sketch, const cs_block *block, size_t row,
                           uint32_t *restrict list)
{
    const int64_t *counters = sketch->counters + row * sketch->params.width;
    const uint32_t *buckets = block->rows[row].buckets;
    uint64_t threshold = sketch->candidates->threshold;
    size_t length = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < block->count; i++) {
        list[length] = (uint32_t)i;
        length +=
            (size_t)exceeds(counters[buckets[i]], threshold) | exceeds(block->deltas[i], threshold);
    }
    return length;
}

/*
 * Where each delta is 1, a heavy key comes often and the first sieve can be far finer. It asks the
 * same of two rows, and looks at a random sample: on average that delays a key by fewer updates
 * than 1/SAMPLING_SHARE of the threshold.
 */
static size_t sieve_ones(const cs_sketch *sketch, const cs_block *block, size_t row,
                         uint32_t *restrict list)
{
    cs_candidates *set = sketch->candidates;
    uint64_t threshold = set->threshold;
    size_t stride = CS_MIN(CS_MAX(threshold / SAMPLING_SHARE, 1), LONGEST_STRIDE);
    size_t start = stride > 1 ? (cs_splitmix64(&set->dice) >> 32) * stride >> 32 : 0;
    const int64_t *counters = sketch->counters + row * sketch->params.width;
    size_t length = 0;
    for (size_t i = start; i < block->count; i += stride) {
        list[length] = (uint32_t)i;
        length += exceeds(counters[block->rows[row].buckets[i]], threshold);
    }
    row = row_after(sketch, row);
    counters = sketch->counters + row * sketch->params.width;
    size_t left = 0;
    for (size_t n = 0; n < length; n++) {
        uint32_t i = list[left] = list[n];
        left += exceeds(counters[block->rows[row].buckets[i]], threshold);
    }
    return left;
}

/* The second drops the members that sit in their home slots, as most do. */
static size_t sieve_members(const cs_candidates *set, const cs_block *block,
                            uint32_t *restrict list, size_t length)
{
    size_t left = 0;
#pragma GCC unroll 4
    for (size_t n = 0; n < length; n++) {
        uint64_t id = block->ids[list[n]];
        list[left] = list[n];
        left += set->slots[cs_id_slot(id, set->slot_bits)] != id;
    }
    return left;
}

/* The third drops the keys with too few heavy counters for their median to be heavy. */
static size_t sieve_by_majority(const cs_sketch *sketch, const cs_block *block,
                                uint32_t *restrict list, size_t length)
{
    uint64_t threshold = sketch->candidates->threshold;
    size_t left = 0;
    for (size_t n = 0; n < length; n++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): it misreads the sieves */
        uint32_t i = list[left] = list[n];
        const int64_t *counters = sketch->counters;
        size_t heavy = 0;
        for (size_t row = 0; row < sketch->params.depth; row++, counters += sketch->params.width)
            heavy += exceeds(counters[block->rows[row].buckets[i]], threshold);
        left += 2 * heavy >= sketch->params.depth;
    }
    return left;
}

/* Admissions are rare, so a name is searched for, to save carrying every key's along. */
static cs_span find_name(const cs_slice *source, uint64_t id, char digits[CS_DECIMAL_SIZE])
{
    if (!source->sizes)
        return cs_key_spell(id, digits);
    const char *name = source->text;
    size_t i = 0;
    while (source->ids[i] != id)
        name += source->sizes[i++];
    return (cs_span){name, source->sizes[i]};
}

void cs_candidates_observe(cs_sketch *sketch, const cs_block *block, const cs_slice *source)
{
    cs_candidates *set = sketch->candidates;
    set->unaudited += block->count;
    if (block->deltas || set->unaudited >= CS_BLOCK_KEYS)
        cs_candidates_audit(sketch);
    set->next_row = row_after(sketch, set->next_row);

    uint32_t list[CS_BLOCK_KEYS];
    size_t length = block->deltas ? sieve_deltas(sketch, block, set->next_row, list)
                                  : sieve_ones(sketch, block, set->next_row, list);
    length = sieve_members(set, block, list, length);
    length = sieve_by_majority(sketch, block, list, length);
    for (size_t n = 0; n < length; n++) {
        size_t i = list[n];
        uint64_t id = block->ids[i];
        if (is_member(set, id) || weigh_in_block(sketch, block, i) <= set->threshold)
            continue;
        char digits[CS_DECIMAL_SIZE];
        admit(sketch, id, find_name(source, id, digits));
    }
}

void cs_sketch_nominate(cs_sketch *sketch, cs_span key)
{
    cs_candidates *set = sketch->candidates;
    if (!set)
        return;
    uint64_t id = cs_key_id(key, sketch->params.seed);
    if (is_member(set, id))
        return;
    uint64_t weight = weigh(sketch, id);
    if (weight <= set->threshold)
        cs_candidates_audit(sketch);
    if (weight > set->threshold)
        admit(sketch, id, key);
}

size_t cs_sketch_candidate_count(const cs_sketch *sketch)
{
    return sketch->candidates ? sketch->candidates->count : 0;
}

cs_span cs_sketch_candidate(const cs_sketch *sketch, size_t index)
{
    return name_of(sketch->candidates, index);
}
