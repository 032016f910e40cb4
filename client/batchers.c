#include "client/batchers.h"

#include <stdio.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static size_t bucket_of(const char *sketch)
{
    return XXH3_64bits(sketch, strlen(sketch)) % BATCHER_BUCKETS;
}

named_batcher *batchers_search(batchers *set, const char *sketch)
{
    named_batcher *found = set->buckets[bucket_of(sketch)];
    while (found && strcmp(found->sketch, sketch) != 0)
        found = found->next;
    set->recent = found;
    return found;
}

named_batcher *batchers_add(batchers *set, const char *sketch)
{
    named_batcher *added = set->spare ? set->spare : calloc(1, sizeof *added);
    if (!added)
        return NULL;
    set->spare = NULL;
    snprintf(added->sketch, sizeof added->sketch, "%s", sketch);
    added->weight = 0;
    added->forwarded = 0;
    added->bucket = bucket_of(sketch);
    added->next = set->buckets[added->bucket];
    set->buckets[added->bucket] = added;
    set->count++;
    set->recent = added;
    return added;
}

named_batcher *batchers_next(batchers *set, size_t *cursor)
{
    for (; set->count > 0 && *cursor < BATCHER_BUCKETS; ++*cursor)
        if (set->buckets[*cursor])
            return set->buckets[*cursor];
    return NULL;
}

static void free_spare(batchers *set)
{
    if (set->spare)
        cs_batcher_free(&set->spare->updates);
    free(set->spare);
    set->spare = NULL;
}

void batchers_remove(batchers *set, named_batcher *gone)
{
    named_batcher **place = &set->buckets[gone->bucket];
    while (*place != gone)
        place = &(*place)->next;
    *place = gone->next;
    set->count--;
    set->recent = NULL;
    free_spare(set);
    /* Among many batchers, a large buffer would pass to one that may never fill it. */
    if (set->count == 0)
        cs_batcher_clear(&gone->updates);
    else
        cs_batcher_free(&gone->updates);
    set->spare = gone;
}

void batchers_free(batchers *set)
{
    size_t cursor = 0;
    for (named_batcher *next; (next = batchers_next(set, &cursor));)
        batchers_remove(set, next);
    free_spare(set);
}
