/* uthash and utlist, hashing under a secret so that no client can choose keys that collide. */
#ifndef SERVER_BASE_HASHMAP_H
#define SERVER_BASE_HASHMAP_H

#include "server/base/memory.h"

unsigned hashmap_hash(const void *key, size_t size);

#define HASH_FUNCTION(key, size, hash) ((hash) = hashmap_hash((key), (size)))
#define uthash_fatal(message) memory_exhausted()

#include <uthash.h>
#include <utlist.h>

/* HASH_DEL, after checking what it takes for granted: only a table's head has no predecessor. */
#define HASHMAP_REMOVE(head, item)                             \
    do {                                                       \
        if (!(head) || ((head) == (item)) != !(item)->hh.prev) \
            abort();                                           \
        HASH_DEL(head, item);                                  \
    } while (0)

#endif
