/*
 * Sorts updates by sketch, so that what a batch costs is paid once for all of a sketch's.
 *
 * Updates are kept as they arrive, each linked to the next of its sketch, and a chain is copied
 * into columns when it is wanted. So memory follows the updates, however many sketches they name.
 */
#ifndef SERVER_BASE_GROUPER_H
#define SERVER_BASE_GROUPER_H

#include "common/sketch/batch.h"
#include "proto/text/names.h"

typedef struct grouped_update {
    int64_t delta;
    uint32_t origin; /* the caller's, to tell where it came from */
    uint32_t next;   /* of its sketch, unless it is the last */
    uint32_t key_at; /* in `text` */
    uint16_t key_size;
} grouped_update;

/* The updates of one sketch, in their order, from one index in `updates` to another. */
typedef struct chain {
    uint32_t first;
    uint32_t last;
} chain;

typedef struct group {
    chain all;
    uint32_t slot;
    uint32_t name_size;
    char name[NAME_MAX_SIZE];
} group;

/* A zeroed one is empty and ready. */
typedef struct grouper {
    grouped_update *updates;
    size_t count;
    group *groups; /* in order of first mention */
    size_t group_count;

    /* The rest is private. */
    char *text;
    size_t text_size;
    size_t capacity; /* in updates, and with room for so many short keys */
    void *columns;   /* of the last batch */
    uint32_t *slots; /* a hash table of the groups' numbers from 1 */
    size_t slot_count;
} grouper;

/* Takes a valid name and a key of a valid size. False, with nothing added, if memory runs out. */
bool grouper_add(grouper *pile, cs_span sketch, cs_span key, int64_t delta, uint32_t origin);

/* Takes any number of lines off `rest` that line_decode would read as updates and no more, each of
 * up to `max_line` bytes, and returns how many. The caller sets their origins. It stops rather than
 * make room for more updates. */
size_t grouper_add_lines(grouper *pile, cs_span *rest, size_t max_line);

/* Whether one more update would take it past the few megabytes that it keeps. It may go past. */
bool grouper_is_full(const grouper *pile);

static inline cs_span group_name(const group *each)
{
    return (cs_span){each->name, each->name_size};
}

/* The batch lasts until the next call. */
cs_batch grouper_batch(grouper *pile, chain updates);

/* Steps through a group by the chains that share an origin. Start with CHAIN_START. */
#define CHAIN_START ((chain){UINT32_MAX, UINT32_MAX})
bool grouper_next_by_origin(const grouper *pile, const group *each, chain *piece);

/* Empties it, and keeps its memory unless it went past being full. */
void grouper_clear(grouper *pile);
void grouper_free(grouper *pile);

#endif
