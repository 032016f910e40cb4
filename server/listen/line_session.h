/* A connection that sends lines. Nothing is written to it before `SYNC` or the end of its input. */
#ifndef SERVER_LISTEN_LINE_SESSION_H
#define SERVER_LISTEN_LINE_SESSION_H

#include "server/net/connection.h"

void line_session_start(connection *conn);

#endif
