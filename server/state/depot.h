/*
 * What a forwarding daemon has yet to hand over.
 *
 * A sketch with counts in it has a parcel, which waits its turn. Sealing moves the counts into the
 * parcel, in the commit that drops them from the sketch. Some parcels make up the one batch that is
 * under way, which has a client id and a sequence number.
 *
 *     waiting --seal--> batch --taken--> gone, or waiting again if more has come
 *        ^                |
 *        +--- refused <---+
 *
 * A sketch has at most one parcel, and gathers later updates behind it. So neither an outage nor a
 * refusal makes anything pile up.
 */
#ifndef SERVER_STATE_DEPOT_H
#define SERVER_STATE_DEPOT_H

#include "proto/binary/forward.h"
#include "server/state/clients.h"
#include "server/state/registry.h"

typedef struct parcel {
    cs_blob *sealed; /* its record, which the store shares; NULL while the sketch has the counts */
    struct parcel *prev, *next;
    UT_hash_handle hh;
    char name[];
} parcel;

typedef struct parcel_queue {
    parcel *first;
    size_t count;
} parcel_queue;

typedef struct depot {
    registry *sketches; /* whose memory the parcels count as */
    store *db;
    parcel *table;
    parcel_queue waiting, batch, refused;

    client_id id;      /* zeros while there is none */
    uint64_t sequence; /* of the batch, or else of the last one */
    bool inherited;    /* the id came from the store, so a copy of that may be using it too */
} depot;

/* Gives a parcel to each sketch that has changed. It must see the registry before that is staged.
 */
void depot_gather(depot *held);

/* Seals the first parcel that waits, unless it is sealed. NULL if it had nothing left, and is gone.
 */
parcel *depot_seal_first(depot *held, uint64_t now_us);

/* Moves the first parcel of one queue to the end of another, and all of them likewise. */
void depot_move_first(parcel_queue *from, parcel_queue *to);
void depot_move_all(parcel_queue *from, parcel_queue *to);

/* Lets go of the counts in the batch's first parcel. */
void depot_drop_first(depot *held);

/* Has the next commit store which parcels are in the batch now, with the id and the number. */
void depot_save_batch(depot *held);

forward_parcel parcel_contents(const parcel *item);
uint64_t parcel_updates(const parcel *item);

/* The first parcel from this one on in `table` that stands for any counts; and how many updates
 * all of them stand for. */
const parcel *depot_next_unsent(const depot *held, const parcel *from);
uint64_t depot_unsent_updates(const depot *held);

/* Load it after the registry. */
cs_status depot_load(depot *held, cs_error *error);
void depot_clear(depot *held);

#endif
