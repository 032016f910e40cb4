/*
 * The committed table, in memory.
 *
 * A snapshot reads records on another thread while commits go on. It freezes them: a change then
 * goes to a copy, and the original is retired until the thaw. Freezing begins a new epoch and
 * copies one array, so it visits no record and barely holds up the loop.
 */
#ifndef SERVER_STORE_CONTENTS_H
#define SERVER_STORE_CONTENTS_H

#include "server/base/hashmap.h"
#include "server/store/layout.h"

typedef struct contents_record {
    UT_hash_handle hh;
    cs_blob **chain;
    cs_blob *only_blob; /* a chain of one needs no array */
    uint32_t length;
    uint32_t index; /* in `all` */
    uint32_t epoch; /* in which it was made */
    uint8_t key_size;
    char key[];
} contents_record;

static inline cs_span contents_key(const contents_record *record)
{
    return (cs_span){record->key, record->key_size};
}

/* Zeroed, it is empty. */
typedef struct contents {
    contents_record *by_key;
    contents_record **all;
    uint32_t count, capacity;
    uint32_t epoch;
    bool frozen;
    contents_record *retired; /* linked through hh.next */
    uint64_t retired_bytes;
    uint64_t bytes;          /* of keys and values */
    uint64_t snapshot_bytes; /* what the records would take in a snapshot */
} contents;

void contents_free(contents *table);

/* A put, append or drop. Takes over the caller's share of `value`, which is NULL for a drop. */
void contents_apply(contents *table, layout_kind kind, cs_span key, cs_blob *value);

bool contents_has(const contents *table, cs_span key);

/* Ends each chain with an empty blob, unless it ends in one already. */
void contents_mark_gap(contents *table);

/* The records at one moment. Any thread may read their keys and chains. */
typedef struct contents_frozen {
    contents_record **records;
    size_t count;
} contents_frozen;

/* One at a time. */
contents_frozen contents_freeze(contents *table);
void contents_thaw(contents *table, contents_frozen *frozen);

#endif
