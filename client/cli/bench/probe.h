/* Times the round trips of f2 and count queries, on a connection of its own. */
#ifndef CLIENT_CLI_BENCH_PROBE_H
#define CLIENT_CLI_BENCH_PROBE_H

#include <sketchclient.h>

#include "common/base/bytes.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    PROBE_KINDS = 2
};

extern const char *const probe_kinds[PROBE_KINDS];

typedef struct percentiles {
    uint64_t samples;
    double p50_us;
    double p99_us;
    double max_us;
} percentiles;

/* Start one with `client` and `sketch`, both borrowed, and the rest zeroed. */
typedef struct probe {
    skc_client *client;
    const char *sketch;

    cs_buf times_ns[PROBE_KINDS];
    cs_error failure;
    pthread_t thread;
    atomic_bool stopping;
} probe;

/* Between these two, a thread asks about once a millisecond. */
cs_status probe_start(probe *timer, cs_error *error);
cs_status probe_stop(probe *timer, percentiles results[PROBE_KINDS], cs_error *error);

/* Asks `count` queries of each kind, back to back. */
cs_status probe_run(probe *timer, uint64_t count, percentiles results[PROBE_KINDS],
                    cs_error *error);

#endif
