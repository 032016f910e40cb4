/* A daemon's whole state on a simulated disk, with no loop and no sockets. */
#ifndef TESTS_UNIT_SERVER_STATE_SIM_NODE_H
#define TESTS_UNIT_SERVER_STATE_SIM_NODE_H

#include "server/state/state.h"
#include "tests/unit/server/store/sim_disk.h"
#include "tests/unit/truth.h"

enum {
    SIM_SEEDS_AT_ONCE = 500
};

/* How many runs of so many seeds a simulation is to make. FLEET_TEST_SEEDS overrides its own number
 * of seeds, of which a sanitized build takes only the first run. */
int sim_rounds(int seeds);

typedef struct sim_node {
    options settings;
    disk *medium;
    store *db;
    state all;
    uint64_t dice;
} sim_node;

/* Every random choice of the node and its disk follows from `seed`. */
void sim_node_start(sim_node *self, const cs_shape *defaults, uint64_t seed);
void sim_node_free(sim_node *self);

/* Commits, and rolls back if that fails. */
cs_status sim_node_commit(sim_node *self);
void sim_node_snapshot(sim_node *self);

/* Loses power. The disk is then free to be changed before the node is opened again. */
void sim_node_crash(sim_node *self);
void sim_node_open(sim_node *self);

/* Replaces its directory with a copy of what another node has committed, and starts on that. */
void sim_node_copy(sim_node *self, const sim_node *original);

/* Merges a batch as a part that release 1.0 wrote, which has no head. */
cs_status sim_node_merge_old(sim_node *self, const char *name, const cs_batch *batch,
                             uint64_t now_us);

/* Whether the sketch has the counters of these counts. Aborts the test, naming the seed, if any of
 * its certain or exact bounds misses them. */
bool sim_node_holds_truth(sim_node *self, const char *name, const truth *expected, uint64_t now_us,
                          uint64_t seed);

/* Whether the sketch has these counters. One that does not exist has zeros. */
bool sim_node_holds(sim_node *self, const char *name, const cs_sketch *expected, uint64_t now_us);

#endif
