/*
 * All that the daemon must not forget, and its place in the store.
 *
 * Sketches and the records that prevent double counting are staged together, so that they share
 * every commit. The first byte of a key in the store says whose it is; see docs/storage.md.
 */
#ifndef SERVER_STATE_STATE_H
#define SERVER_STATE_STATE_H

#include "server/state/clients.h"
#include "server/state/depot.h"
#include "server/state/receipts.h"
#include "server/state/registry.h"

typedef struct state {
    registry sketches;
    clients senders;
    receipts answers;
    positions streams;
    depot unsent;

    store *db;           /* NULL when nothing is stored */
    uint64_t directory;  /* the identity of the data directory */
    uint64_t contact_us; /* when this node was last in step with another, or 0 */
    uint64_t saved_contact_us;
} state;

/* Loads what the store holds. Close the state whether or not this succeeds. */
cs_status state_open(state *all, const options *settings, store *db, uint64_t directory,
                     cs_error *error);
void state_close(state *all);

/* Whether any change has yet to go into a commit. */
bool state_unsaved(const state *all);

/* Hands every change to the store, for its next commit. */
void state_stage(state *all);

/* Goes back to what the store has committed. Every entry, client and receipt is replaced. */
cs_status state_roll_back(state *all, cs_error *error);

#endif
