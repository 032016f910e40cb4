/* A sink that publishes batches to a NATS JetStream stream, for workers to apply. */
#ifndef CLIENT_CLI_PUBLISHER_H
#define CLIENT_CLI_PUBLISHER_H

#include "client/cli/feed.h"

/* Connects as the feed's options say, and becomes its sink. Close it even after a failure. */
cs_status publisher_open(feed *reading, cs_error *error);
void publisher_close(feed *reading);

#endif
