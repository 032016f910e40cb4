/* A connection that speaks in frames: numbered batches, API requests, or the start of a link. */
#ifndef SERVER_NET_FRAME_SESSION_H
#define SERVER_NET_FRAME_SESSION_H

#include "server/net/channel.h"

void frame_session_start(channel *link);

#endif
