/*
 * The head: exact counts of a stream's heavy keys, in front of the counters that sketch the rest.
 *
 * This is Filtered Space-Saving (Homem and Carvalho) with signed deltas. A key that is no member
 * adds |delta| to an unsigned cell, which thus bounds the count of every key that shares it. Once
 * the cell would pass a threshold the key is admitted, with the cell as its slack. A full head
 * drops its lightest quarter, and the threshold rises past them.
 *
 *   - A member's true count is within `slack` of `count`, and any other key's within `floor` of 0.
 *     Until a delta is negative, the truth is never below.
 *   - Nothing here looks at the counters or their hashes, as the paper's theorem needs.
 *   - Any member may be dropped: its count goes to the tail, and the floor rises to cover it.
 */
#ifndef COMMON_SKETCH_HEAD_H
#define COMMON_SKETCH_HEAD_H

#include "common/sketch/counters.h"
#include "common/sketch/members.h"

/* What a head knows of its whole stream. Zeroed, it describes an empty one. */
typedef struct cs_totals {
    __int128 total; /* of all deltas */
    uint64_t floor; /* no slack is larger */
    bool negative;  /* a delta was */
    bool total_unknown;
    bool floor_unknown; /* then no slack is known either, and the members only sum repeats */
} cs_totals;

/* Beyond this a total counts as unknown, so that no sum of totals overflows. */
#define CS_MAX_TOTAL ((__int128)1 << 94)

/* A zeroed head is empty. One that is only read needs no more than its members and totals. */
typedef struct cs_head {
    cs_members members;
    cs_totals totals;

    uint64_t *cells; /* NULL while every key is a member */
    unsigned cell_bits;
    uint64_t threshold;    /* of a cell, past which its keys are admitted */
    size_t occupied_cells; /* that a member may share */
    bool seldom_hit;       /* by the last slice */
} cs_head;

enum {
    CS_MEMBER_BYTES = 12, /* that a member is reckoned to take when encoded, besides its name */
    CS_SLICE_KEYS = 4 * CS_BLOCK_KEYS, /* enough that the misses of a skewed stream fill a block */
    CS_SELDOM = 8                      /* less than one time in so many */
};

void cs_head_free(cs_head *head);
size_t cs_head_memory(const cs_head *head);

/* Whether the members' counts are the whole truth. */
static inline bool cs_totals_exact(const cs_totals *totals)
{
    return totals->floor == 0 && !totals->floor_unknown;
}

static inline size_t cs_head_key_bytes(const cs_head *head)
{
    return head->members.name_bytes + (size_t)head->members.count * CS_MEMBER_BYTES;
}

/* The sum of the members' counts in absolute value, or UINT64_MAX if that is less. */
uint64_t cs_head_mass(const cs_head *head);

/* Adds `weight` times S(v), the sketch of the members' counts. */
void cs_head_add_to(const cs_head *head, cs_counters *sum, int64_t weight);

/* Takes in `weight` times another stream's total and sign. */
void cs_totals_add(cs_totals *totals, const cs_totals *other, int64_t weight);

/* Gives the head its cells, for so many members. False if memory runs out. */
bool cs_head_start_filter(cs_head *head, size_t size);

/* Counts the slice's updates to members. Lists the others' positions, and returns their number. */
size_t cs_head_count(cs_head *head, const cs_slice *slice, uint16_t *misses);

/* Whether so few updates come near a member that filtering all of them, warily, is quicker than
 * counting first. */
bool cs_head_is_idle(const cs_head *head);

/* Updates on their way to the tail. */
typedef struct cs_passage {
    size_t count;
    uint64_t ids[CS_SLICE_KEYS];
    int64_t deltas[CS_SLICE_KEYS]; /* unless each is 1 */
} cs_passage;

/*
 * Lets the updates at `list[first]` to `list[end - 1]` pass, or without a list those at these very
 * positions. It stops at the first that may earn its key a place or, if it is `wary`, whose key may
 * be a member. Returns where it stopped.
 */
size_t cs_head_filter(cs_head *head, const cs_slice *slice, const uint16_t *list, size_t first,
                      size_t end, bool wary, cs_passage *out);

/* A new member, with a count of 0 and its cell as its slack; or NULL. */
cs_member *cs_head_admit(cs_head *head, uint64_t id, cs_span name);

/* How far from 0 the count of a key that is no member can be. */
uint64_t cs_head_bound(const cs_head *head, uint64_t id);

/* Records that such a key's count may now be as far out as `bound`. */
void cs_head_cover(cs_head *head, uint64_t id, uint64_t bound);

/* Records that every key's count may have moved by so much. */
void cs_head_loosen(cs_head *head, uint64_t amount);

/* Gives up the floor and the slacks for good. */
void cs_head_forget(cs_head *head);

/* Drops all but the `keep` heaviest members, and hands each to `spill`, for the tail. */
typedef void cs_spill(void *context, uint64_t id, cs_span name, int64_t count);
void cs_head_prune(cs_head *head, size_t keep, cs_spill *spill, void *context);

/* Whether a member is worth storing and sending. One that is mostly slack is not. */
static inline bool cs_head_shares(const cs_head *head, const cs_member *member)
{
    return !head->totals.floor_unknown && member->count != 0 &&
           member->slack / 4 <= cs_magnitude(member->count);
}

/* The totals of a head that has only those members. */
cs_totals cs_head_shared_totals(const cs_head *head);

#endif
