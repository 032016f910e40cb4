/*
 * Consuming a NATS JetStream stream. docs/nats.md is the manual.
 *
 * For each subject filter, a message travels
 *
 *     broker -> cursor -> fetcher -> | feed -> message -> partition -> commit
 *               a thread of its own  | the loop
 *
 * The cursor lets a message through only while the stream keeps its identity and its continuity.
 *
 * A build without libnats has these functions too, from absent.c.
 */
#ifndef SERVER_STREAM_STREAM_H
#define SERVER_STREAM_STREAM_H

#include "server/node/node.h"
#include "server/stream/report.h"

/* Does nothing without --nats. It waits for no broker. Stop and free whether or not it succeeds. */
cs_status stream_start(node *self, cs_error *error);

/* Takes no more messages, and closes the handles. */
void stream_stop(node *self);

/* After the loop has ended. */
void stream_free(node *self);

/* Describes one filter's feed. False past the last. */
bool stream_report(const node *self, size_t index, feed_report *report);

#endif
