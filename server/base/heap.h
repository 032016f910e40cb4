/*
 * Giving the holes in the heap back to the system.
 *
 * Encodings of all sizes come and go, and malloc keeps the pages between the live ones, while new
 * counters are mapped elsewhere. Left alone, those holes can grow as large as the sketches.
 */
#ifndef SERVER_BASE_HEAP_H
#define SERVER_BASE_HEAP_H

#include <stdint.h>

typedef struct heap_watch {
    int statm; /* kept open, since descriptors may run out; -1 if there is none */
    uint64_t checked_ms;
    int64_t least_excess; /* of resident memory over what is in use, since the last trim */
} heap_watch;

void heap_watch_start(heap_watch *watch);
void heap_watch_stop(heap_watch *watch);

/* Trims the heap if resident memory has drawn away from the bytes in use: by a little where it is
 * past the limit, or else by a lot. It is cheap enough for every turn of the loop. */
void heap_tidy(heap_watch *watch, uint64_t now_ms, uint64_t used, uint64_t limit);

#endif
