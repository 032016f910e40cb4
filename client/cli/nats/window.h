/*
 * The messages that a stream has yet to acknowledge.
 *
 * Each has an id that no other has, by which the broker drops a repeat. So whatever goes wrong, the
 * cure is the same: connect again if need be, and send all that are unacknowledged.
 */
#ifndef CLIENT_CLI_NATS_WINDOW_H
#define CLIENT_CLI_NATS_WINDOW_H

#include "io/broker/broker.h"

enum {
    WINDOW_SIZE = 16
};

typedef struct flight {
    natsMsg *message; /* NULL once it is acknowledged */
    uint64_t updates;
} flight;

/* Zero it, and set the first four. */
typedef struct window {
    natsOptions *access;
    uint64_t timeout_ms;           /* without an acknowledgement, before giving up */
    int (*waiting)(void *context); /* called often during a wait, which nonzero ends */
    void *context;

    natsConnection *connection;
    natsSubscription *replies;
    uint64_t name[2];   /* random: the start of every id, and of every reply subject */
    size_t max_payload; /* that the broker and the streams take */

    flight flights[WINDOW_SIZE]; /* by number, modulo the size */
    uint64_t oldest;
    uint64_t next;
    uint64_t stored_updates; /* in the messages before the oldest */

    uint64_t resend_ms;
    bool refused;     /* since the last sending, so that waiting longer is no use */
    cs_error trouble; /* the latest */
} window;

/* `filter` matches every subject that will be sent to. Close the window even after a failure.
 * Closing destroys `access`. */
cs_status window_open(window *out, const char *filter, cs_error *error);
void window_close(window *out);

/* Waits for room, and sends. */
cs_status window_send(window *out, const char *subject, cs_span data, uint64_t updates,
                      cs_error *error);

/* Waits until all is acknowledged. */
cs_status window_drain(window *out, cs_error *error);

#endif
