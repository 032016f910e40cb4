/*
 * The inside of a sketch: a head, then counters for the rest, then candidates among that rest.
 *
 *     batch -> head -(misses and dropped members)-> kernel -> counters -> candidates
 *
 * With f the true counts, v the head's and S the paper's sketch, the counters hold the tail
 * S(f - v). Since S is linear, the paper's S(f) can always be derived, whatever the head chose.
 * Two kinds of sketch keep their counters *whole* instead, as S(f). One is the library's, whose
 * users hold a pointer to them. The other is one whose counts may cancel: a key that is taken away
 * as a member after it was added in the tail would look heavy in both, and hide the keys that are.
 */
#ifndef COMMON_SKETCH_SKETCH_H
#define COMMON_SKETCH_SKETCH_H

#include "common/sketch/candidates.h"
#include "common/sketch/head.h"

/* How far a change may let a sketch grow. */
typedef struct cs_room {
    size_t key_bytes; /* for the head, as cs_head_key_bytes counts them */
    bool counters;
} cs_room;

#define CS_ANY_ROOM ((cs_room){SIZE_MAX, true})

struct cs_sketch {
    cs_params params;
    cs_head head;
    cs_counters *counters; /* NULL while the sketch is all head */
    bool whole;
    bool cancelling; /* it is whole, and the candidates follow the members too */
    cs_candidates candidates;
    uint64_t lead; /* as many members as there may be candidates have this count or more */

    /* No counter of the tail or of S(f), and no count of the head, is larger in absolute value. */
    uint64_t bound;
    size_t checked_updates; /* that found `bound` too high, since it was last measured */
    cs_room room;
};

/* An empty sketch of valid parameters, which is all head; or NULL. */
cs_sketch *cs_sketch_start(const cs_params *params);

size_t cs_sketch_memory(const cs_sketch *sketch);

/* Gives a sketch its counters, unless it has them. CS_LIMIT if `room` forbids that. */
cs_status cs_sketch_grow(cs_sketch *sketch, cs_error *error);

/* Whether the sketch can stay all head with so many more keys, and bytes of their names. */
bool cs_sketch_has_room(const cs_sketch *sketch, size_t keys, size_t name_bytes);

/* Makes the sketch `cancelling`, if it has both a head and counters. */
void cs_sketch_expect_cancelling(cs_sketch *sketch);

/* A part from release 1.0 counts as `negative` only because nothing says otherwise. */
static inline bool cs_sketch_had_negative(const cs_sketch *sketch)
{
    return sketch->head.totals.negative && !sketch->head.totals.total_unknown;
}

/* Adds `weight` times S(f) to counters of the sketch's size, or of one that it shrinks to. */
void cs_sketch_add_to(const cs_sketch *sketch, cs_counters *sum, int64_t weight);

/* Whether `weight` more surely overflows nothing. It may lower `bound` to find that out. */
bool cs_sketch_fits(cs_sketch *sketch, uint64_t weight);
void cs_sketch_measure(cs_sketch *sketch);

/* Drops all but so many members of the head. The sketch has counters. */
void cs_sketch_prune(cs_sketch *sketch, size_t keep);

/* Whether those members are certain to outweigh every key of the tail, so that the candidates need
 * not look at it. */
static inline bool cs_sketch_head_leads(const cs_sketch *sketch)
{
    const cs_totals *totals = &sketch->head.totals;
    return !sketch->whole && !totals->floor_unknown && totals->floor < sketch->lead;
}

/* Offers a key to the candidates, if there are any. */
void cs_sketch_nominate(cs_sketch *sketch, uint64_t id, cs_span name);

/* Likewise a member of the head, unless it is certain to be too light. */
void cs_sketch_nominate_member(cs_sketch *sketch, const cs_member *member);

/* Applies the whole batch, or none of it: CS_OVERFLOW if S(f) would not fit at some point, or what
 * cs_sketch_grow says. A key that a sketch with counters has no room for goes to the tail. */
cs_status cs_sketch_apply(cs_sketch *sketch, const cs_batch *batch, cs_error *error);

/* Runs a change on wide, whole counters, which must check it for overflow. */
typedef cs_status cs_checked_change(cs_sketch *sketch, const void *context, cs_error *error);
cs_status cs_sketch_change_checked(cs_sketch *sketch, cs_checked_change *change,
                                   const void *context, cs_error *error);

#endif
