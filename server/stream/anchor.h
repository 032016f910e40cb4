/*
 * An anchor keeps a stream's identity with the broker, for the subjects of one filter. It is a
 * durable consumer that nobody reads, whose description starts with the identity.
 *
 * A consumer outlasts restarts and updates, and is deleted with its stream. Unlike the stream's own
 * settings, a worker may write it, and no tool that manages the stream overwrites it.
 */
#ifndef SERVER_STREAM_ANCHOR_H
#define SERVER_STREAM_ANCHOR_H

#include "server/stream/identity.h"
#include "server/stream/jetstream.h"

cs_status anchors_find(const jetstream *broker, anchors *found, cs_error *error);

/* CS_LIMIT if the stream may have no more consumers. */
cs_status anchor_leave(const jetstream *broker, const char *filter, uint64_t identity,
                       cs_error *error);

#endif
