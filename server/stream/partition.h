/*
 * A partition of a stream as the writer of parts.
 *
 * A part's header and counters are a function of the log alone:
 *
 *     id            a hash of the stream's name and identity, the subject, the sketch and the slot
 *     slot          the one that holds the message's time
 *     birth         the time of its first message
 *     version       the sequence number of its last message
 *     incarnation   a hash of the sequence number of its first message
 *
 * A message is applied only above the part's version. So it is harmless to read it twice, on one
 * worker or on two, and a worker that began at a later message shows as a fork.
 *
 * Messages no later than the sketch's mark are passed over. The mark stays out of the id, since a
 * worker may write a part before it has heard of the mark, and must write the same part as one
 * that has.
 */
#ifndef SERVER_STREAM_PARTITION_H
#define SERVER_STREAM_PARTITION_H

#include "server/base/tally.h"
#include "server/state/registry.h"
#include "server/stream/message.h"

enum {
    PARTITION_MAX_MESSAGES = 1024
};

typedef struct partition_writer {
    registry *sketches;
    const char *stream;
    transport_tally *tally;
    decoded_messages decoded; /* starts zeroed */
} partition_writer;

/*
 * Applies up to PARTITION_MAX_MESSAGES that follow `at`, and moves `at` past them. Headers and
 * counters do not depend on how many come at once. What is bad in a message is counted and skipped.
 * A failure is this daemon's own, such as a limit: `at` then stops before a message, which must
 * come again with those after it. Every part holds all of its share of a message, or none.
 */
cs_status partition_apply(partition_writer *writer, position *at, const stream_message *messages,
                          size_t count, uint64_t now_us, cs_error *error);

void partition_writer_free(partition_writer *writer);

#endif
