/*
 * The ids issued to binary clients, and the last batch applied under each.
 *
 * The table is bounded by forgetting the least recently used. That is safe because ids are random
 * and only ever issued here: a forgotten client gets an error, and cannot be counted twice.
 */
#ifndef SERVER_STATE_CLIENTS_H
#define SERVER_STATE_CLIENTS_H

#include "proto/binary/frame.h"
#include "server/base/hashmap.h"
#include "server/base/options.h"
#include "server/store/store.h"

typedef struct client_id {
    char bytes[FRAME_CLIENT_ID_SIZE];
} client_id;

/* Hold its id, never the pointer: a client can be forgotten at any time. */
typedef struct client {
    client_id id;
    uint64_t sequence;
    uint64_t expired;    /* of the updates in its batches up to that one */
    uint64_t connection; /* the serial number of the only one that may speak for it */
    cs_buf refused;      /* if that batch was forwarded: a bit for each parcel that was refused */

    uint64_t used_at;
    bool unsaved;
    struct client *prev, *next; /* by `used_at`, so the unsaved come last */
    UT_hash_handle hh;
} client;

typedef struct clients {
    const options *settings;
    store *db;
    client *table;
    client *by_use;
    uint64_t uses;
    bool unsaved;
} clients;

client *clients_issue(clients *known);
client *clients_find(const clients *known, const client_id *id);
void clients_advance(clients *known, client *sender, uint64_t sequence);
void clients_forget(clients *known, client *sender);

size_t clients_count(const clients *known);
void clients_stage(clients *known);
cs_status clients_load(clients *known, cs_error *error);
void clients_clear(clients *known);

#endif
