/* The inside of a client, and what sketchctl needs of it beyond the public header. */
#ifndef CLIENT_CLIENT_H
#define CLIENT_CLIENT_H

#include "client/batchers.h"
#include "client/session.h"

#include <sketchclient.h>

#define CLIENT_DEFAULT_SERVER "127.0.0.1:7061"

enum {
    CLIENT_DEFAULT_PORT = 7061
};

struct skc_client {
    session talk;

    batchers waiting;
    size_t waiting_weight;
    uint64_t waiting_updates;

    bool udp;
    channel datagram_channel;
    cs_buf datagram;
    uint64_t datagram_updates;

    cs_buf results; /* the array that the last query returned */
    cs_buf names;   /* the keys or names that the last query returned */
};

/* A call that waits runs `hook` ten times a second, and gives up with CS_TIMEOUT if it returns
 * nonzero. The hook may call skc_acknowledged and skc_pending, and nothing else of this client. */
void client_set_wait_hook(skc_client *client, int (*hook)(void *context), void *context);

/* Adds a batch of valid keys without passing it through a batcher. Sets `added` as skc_add_integers
 * does. */
cs_status client_add_batch(skc_client *client, const char *sketch, const cs_batch *batch,
                           size_t *added, cs_error *error);

#endif
