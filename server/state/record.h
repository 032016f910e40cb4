/* The kinds of record in the store, and writing one. docs/storage.md gives their layouts. */
#ifndef SERVER_STATE_RECORD_H
#define SERVER_STATE_RECORD_H

#include "server/store/store.h"

/* The first byte of a key. */
typedef enum record_kind {
    RECORD_BATCH = 'B',
    RECORD_CLIENT = 'C',
    RECORD_PARCEL = 'F',
    RECORD_METADATA = 'H',
    RECORD_PART = 'P',
    RECORD_RECEIPT = 'R',
    RECORD_STREAM = 'S',
    RECORD_WRITER = 'W'
} record_kind;

typedef struct record_key {
    char bytes[STORE_MAX_KEY_SIZE];
    size_t size;
} record_key;

record_key record_key_of(record_kind kind, const void *name, size_t size);
void record_key_extend(record_key *key, const void *bytes, size_t size);

static inline cs_span record_key_span(const record_key *key)
{
    return (cs_span){key->bytes, key->size};
}

/* Each does nothing without a store. Those that take a value free it. */
void record_put(store *db, const record_key *key, cs_buf *value);
void record_append(store *db, const record_key *key, cs_buf *value);
void record_drop(store *db, const record_key *key);

/* Visits the records of a kind. */
cs_status record_each(const store *db, record_kind kind, store_visitor *visit, void *context,
                      cs_error *error);

/* A reader over the value of a record that is only ever put. */
cs_reader record_reader(cs_blob *const *chain, size_t length);

/* For a record that passed its checksum, yet makes no sense. */
cs_status record_malformed(cs_span key, cs_error *error);

#endif
