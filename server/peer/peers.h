/* All links to other daemons: those that the options name, and those that come in. */
#ifndef SERVER_PEER_PEERS_H
#define SERVER_PEER_PEERS_H

#include "server/net/connection.h"

/* Sets `self->links`, and starts to connect. */
cs_status peers_start(node *self, cs_error *error);

/* Takes over a connection whose next frame is LINK. */
void peers_accept(connection *conn, const token_digest *token);

/* Reads the token for outgoing links again. */
cs_status peers_reload(node *self, cs_error *error);

/* Hangs up on everyone, so that all is offered afresh: for when the state has been rolled back. */
void peers_restart(node *self);

/* Whether a connected peer still lacks a change. */
bool peers_behind(const node *self);

/* Connects no more. Close the connections and let the loop run dry, then free. */
void peers_stop(node *self);
void peers_free(node *self);

#endif
