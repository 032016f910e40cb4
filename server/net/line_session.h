/* A connection that sends lines. Nothing is written to it before `SYNC` or the end of its input. */
#ifndef SERVER_NET_LINE_SESSION_H
#define SERVER_NET_LINE_SESSION_H

#include "server/net/channel.h"

void line_session_start(channel *link);

#endif
