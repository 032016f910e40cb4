/* The running daemon: what its transports and handlers share. All of it belongs to the loop. */
#ifndef SERVER_NODE_NODE_H
#define SERVER_NODE_NODE_H

#include "server/base/budget.h"
#include "server/base/tally.h"
#include "server/node/tokens.h"
#include "server/state/commit.h"

typedef struct node {
    const options *settings;
    uv_loop_t *loop;
    state all;
    committer commits;
    tokens keys;
    budget buffers; /* for input that has arrived and is not yet applied */

    transport_tally traffic[TRANSPORT_COUNT];
    struct connection *connections; /* every TCP connection but HTTP's */
    int udp_fd;                     /* -1 when UDP is off */
    struct peers *links;
    struct feeds *feeds; /* NULL without --nats */
} node;

#endif
