/*
 * Updates that are not yet in a frame: one batcher for each sketch, so that a caller who
 * interleaves many sketches still sends large batches.
 */
#ifndef CLIENT_BATCHERS_H
#define CLIENT_BATCHERS_H

#include "common/sketch/batch.h"
#include "proto/text/names.h"

enum {
    BATCHER_BUCKETS = 1024
};

typedef struct named_batcher {
    struct named_batcher *next;
    cs_batcher updates;
    size_t weight;    /* about what it holds, in bytes */
    size_t forwarded; /* updates that left it before a failure */
    size_t bucket;
    char sketch[NAME_MAX_SIZE + 1];
} named_batcher;

/* A zeroed set is empty and ready. Its owner bounds `count`. */
typedef struct batchers {
    size_t count;
    named_batcher *recent; /* the last one found or added, or NULL */
    named_batcher *spare;  /* the last one removed, kept for its memory */
    named_batcher *buckets[BATCHER_BUCKETS];
} batchers;

named_batcher *batchers_search(batchers *set, const char *sketch);

/* The sketch's batcher, or NULL. */
static inline named_batcher *batchers_find(batchers *set, const char *sketch)
{
    return set->recent && strcmp(set->recent->sketch, sketch) == 0 ? set->recent
                                                                   : batchers_search(set, sketch);
}

/* An empty batcher for a valid name that has none, or NULL without memory. */
named_batcher *batchers_add(batchers *set, const char *sketch);

/* A batcher in bucket `*cursor` or a later one, to which it moves the cursor, or NULL. */
named_batcher *batchers_next(batchers *set, size_t *cursor);

void batchers_remove(batchers *set, named_batcher *gone);
void batchers_free(batchers *set);

#endif
