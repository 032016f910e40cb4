/*
 * What was answered to each request that came with an Idempotency-Key.
 *
 * A receipt is committed with the change that it stands for, and kept for its whole lifetime: when
 * the table is full, new keys are refused.
 */
#ifndef SERVER_STATE_RECEIPTS_H
#define SERVER_STATE_RECEIPTS_H

#include "server/base/options.h"
#include "server/store/store.h"

/* A 128-bit hash. */
typedef struct receipt_key {
    uint64_t low;
    uint64_t high;
} receipt_key;

typedef struct receipt {
    uint64_t fingerprint; /* of the request, to tell a repeat from a reuse of the key */
    uint16_t status;
    cs_span body;
} receipt;

typedef struct receipts {
    const options *settings;
    store *db;
    struct kept_receipt *table; /* oldest first */
} receipts;

/* Finds none that is past its lifetime. The body lasts until the next call. */
bool receipts_find(receipts *book, receipt_key key, uint64_t now_ms, receipt *found);

/* Lets go of receipts past their lifetime. CS_LIMIT if there is no room for another even so. */
cs_status receipts_make_room(receipts *book, uint64_t now_ms, cs_error *error);

/* Copies the receipt of a key that has none. */
void receipts_add(receipts *book, receipt_key key, const receipt *answer, uint64_t now_ms);

size_t receipts_count(const receipts *book);
cs_status receipts_load(receipts *book, cs_error *error);
void receipts_clear(receipts *book);

#endif
