/* uthash and utlist, hashing under a secret so that no client can choose keys that collide. */
#ifndef SERVER_BASE_TABLE_H
#define SERVER_BASE_TABLE_H

#include "server/base/memory.h"

unsigned table_hash(const void *key, size_t size);

#define HASH_FUNCTION(key, size, hash) ((hash) = table_hash((key), (size)))
#define uthash_fatal(message) memory_exhausted()

#include <uthash.h>
#include <utlist.h>

#endif
