/* A connection that speaks in frames: numbered batches, API requests, or the start of a link. */
#ifndef SERVER_LISTEN_FRAME_SESSION_H
#define SERVER_LISTEN_FRAME_SESSION_H

#include "server/net/connection.h"

void frame_session_start(connection *conn);

#endif
