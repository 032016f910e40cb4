/*
 * Updates that are not yet in a frame: one lane for each sketch, so that a caller who interleaves
 * many sketches still sends large batches.
 */
#ifndef CLIENT_LANES_H
#define CLIENT_LANES_H

#include "common/batch.h"
#include "proto/names.h"

enum {
    LANE_BUCKETS = 1024
};

typedef struct lane {
    struct lane *next;
    cs_batcher batcher;
    size_t weight;    /* about what it holds, in bytes */
    size_t forwarded; /* updates that left it before a failure */
    size_t bucket;
    char sketch[NAME_MAX_SIZE + 1];
} lane;

/* A zeroed set is empty and ready. Its owner bounds `count`. */
typedef struct lanes {
    size_t count;
    lane *recent; /* the last one found or added, or NULL */
    lane *spare;  /* the last one removed, kept for its memory */
    lane *buckets[LANE_BUCKETS];
} lanes;

lane *lanes_search(lanes *set, const char *sketch);

/* The sketch's lane, or NULL. */
static inline lane *lanes_find(lanes *set, const char *sketch)
{
    return set->recent && strcmp(set->recent->sketch, sketch) == 0 ? set->recent
                                                                   : lanes_search(set, sketch);
}

/* An empty lane for a valid name that has none, or NULL without memory. */
lane *lanes_add(lanes *set, const char *sketch);

/* A lane in bucket `*cursor` or a later one, to which it moves the cursor, or NULL. */
lane *lanes_next(lanes *set, size_t *cursor);

void lanes_remove(lanes *set, lane *gone);
void lanes_free(lanes *set);

#endif
