/* All links to other daemons: those that the options name, and those that come in. */
#ifndef SERVER_PEER_PEERS_H
#define SERVER_PEER_PEERS_H

#include "proto/binary/forward.h"
#include "server/net/connection.h"

/* Sets `self->links`, and starts to connect. */
cs_status peers_start(node *self, cs_error *error);

/* Takes over a connection whose next frame is LINK. */
void peers_accept(connection *conn, const token_digest *token);

/* The daemons that this one forwards through, as far as it knows now. */
const forward_route *peers_onward(const node *self);

/* Reads the token for outgoing links again. */
cs_status peers_reload(node *self, cs_error *error);

/* Hangs up on everyone, so that all is offered afresh: for when the state has been rolled back. */
void peers_restart(node *self);

/* For a daemon that is about to stop: dials and offers at once, and keeps every pause short. */
void peers_leave(node *self);

/* Whether any link, up or down, still has something to deliver. */
bool peers_busy(const node *self);

/* Logs an error for each link with changes that are not confirmed. False if there is none. */
bool peers_report_undelivered(const node *self);

/* Connects no more. Close the connections and let the loop run dry, then free. */
void peers_stop(node *self);
void peers_free(node *self);

#endif
