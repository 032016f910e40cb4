/*
 * Sorts updates by sketch, so that what a batch costs is paid once for all of a sketch's.
 *
 * Updates are kept in columns as they arrive, and a counting sort then makes each sketch's a batch.
 * So memory follows the updates, however many sketches they name.
 */
#ifndef SERVER_BASE_GROUPER_H
#define SERVER_BASE_GROUPER_H

#include "common/sketch/batch.h"
#include "proto/text/names.h"

typedef struct update_columns {
    int64_t *deltas;
    uint64_t *times_ms;
    uint32_t *origins; /* the caller's, to tell where each came from */
    uint16_t *sizes;
    char *text;
} update_columns;

/* A zeroed one is empty and ready. */
typedef struct grouper {
    size_t count;
    size_t group_count;
    update_columns arrived;

    /* The rest is private. */
    size_t text_size;
    size_t timed_count; /* how far the column of times is filled; 0 while no update has one */
    size_t capacity;    /* in updates, and with room for so many short keys */
    uint32_t *owners;   /* the group of each update */
    update_columns sorted;
    struct group_entry *groups;
    uint32_t *slots; /* a hash table of the groups' numbers from 1 */
    unsigned slot_bits;
    unsigned misses; /* calls since grouper_add_lines last took a line */
} grouper;

/* Takes a valid name and a key of a valid size. False, with nothing added, if memory runs out. */
bool grouper_add(grouper *pile, cs_span sketch, cs_span key, int64_t delta, uint32_t origin);

/* Gives a time to the update that was added last. */
void grouper_set_time(grouper *pile, uint64_t time_ms);

/* Takes any number of lines off `rest` that line_decode would read as updates and no more, each of
 * up to `max_line` bytes, and returns how many. The caller sets their origins. It leaves it to
 * grouper_add to meet a new sketch, and to make room. */
size_t grouper_add_lines(grouper *pile, cs_span *rest, size_t max_line);

/* Whether one more update would take it past the few megabytes that it keeps. It may go past. */
bool grouper_is_full(const grouper *pile);

/* Updates to one sketch, in the order of their arrival. They last until the grouper is cleared. */
typedef struct group {
    cs_span sketch;
    cs_batch batch;
    const uint32_t *origins;
} group;

/* Sort once, after the last update. If any has a time, the others get `now_ms`. Groups are numbered
 * in order of first mention. */
void grouper_sort(grouper *pile, uint64_t now_ms);
group grouper_group(const grouper *pile, size_t number);

/* Takes the first update off a group that is not empty, and all next to it of the same origin. */
group group_take_origin(group *rest);

/* Empties it, and keeps its memory unless it went past being full. */
void grouper_clear(grouper *pile);
void grouper_free(grouper *pile);

#endif
