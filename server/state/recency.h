/*
 * Names in the order of their last change, and walks over those that have changed since some point.
 *
 * A walk goes from the newest to the oldest, and may be spread over any number of turns of the
 * loop. A name that changes again before the walk has reached it leaves its place in the order, and
 * is then set aside for that walk. So each is visited exactly once, and the walk always ends.
 */
#ifndef SERVER_STATE_RECENCY_H
#define SERVER_STATE_RECENCY_H

#include "common/base/bytes.h"

typedef struct entry entry;
typedef struct registry registry;

typedef enum recency_kind {
    ANY_CHANGE, /* to a part or to the metadata, but not the expiry of a slot */
    MARK_CHANGE,
    RECENCY_KINDS
} recency_kind;

/* An entry's place in one order. */
typedef struct recency_place {
    uint64_t at; /* the registry's `changes` at its last such change; 0 while it has no place */
    entry *older, *newer;
} recency_place;

/* Zeroed, it has ended. While under way it must stay where it is. */
typedef struct recency_walk {
    registry *sketches; /* NULL once it has ended */
    recency_kind kind;
    uint64_t since;
    entry *ahead;
    cs_buf set_aside; /* names, each followed by a byte for its size */
    struct recency_walk *prev, *next;
} recency_walk;

typedef struct recency_order {
    entry *newest;
    uint64_t latest;      /* the registry's `changes` at the last such change */
    uint64_t walked_from; /* `latest` when a walk last began */
    recency_walk *walks;
} recency_order;

/* Makes an entry the newest, as of the registry's present `changes`. */
void recency_touch(entry *named, recency_kind kind);

/* Takes an entry out of every order. */
void recency_forget(entry *named);

/* Begins a walk over the entries whose last change is after `since`, as of now. */
void recency_begin(recency_walk *walk, registry *sketches, recency_kind kind, uint64_t since);

/* The next entry, which may hold no sketch; or NULL, and then the walk has ended. */
entry *recency_next(recency_walk *walk);

/* Ends a walk early. It does no harm to one that has ended. */
void recency_end(recency_walk *walk);

#endif
