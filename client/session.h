/*
 * The conversation with the daemon, which outlives any one connection.
 *
 * Each call drives the connection until its goal is met: it connects, says hello, registers under
 * the session's client id, writes the outbox and reads acknowledgements. When the connection fails
 * it backs off and starts again. The daemon knows the last sequence number of each client id, so a
 * frame that arrives twice counts once.
 */
#ifndef CLIENT_SESSION_H
#define CLIENT_SESSION_H

#include "client/session_state.h"

/* Gives back the client id, if that needs no waiting, and frees all that the session holds. */
void session_end(session *talk);

/* Closes the connection. The next call that needs one opens another. */
void session_disconnect(session *talk);

/* Returns once a daemon has welcomed the session, now or earlier. */
cs_status session_connect(session *talk, cs_error *error);

/* Gets a client id ahead of the first batch, which would otherwise wait for it. */
cs_status session_register(session *talk, cs_error *error);

/* Waits for room, then takes a copy of the batch. On failure it has not taken it. */
cs_status session_put(session *talk, cs_span sketch, const cs_batch *batch, cs_error *error);

/* Returns once every batch is written. */
cs_status session_push(session *talk, cs_error *error);

/* Returns once every batch is acknowledged. */
cs_status session_drain(session *talk, cs_error *error);

/* Drains, then sends the request and waits for `response` to hold the answer. */
cs_status session_call(session *talk, const frame_request *request, cs_error *error);

#endif
