/* The calls of JetStream's API that reading needs, on one connection. Each blocks. */
#ifndef SERVER_STREAM_JETSTREAM_H
#define SERVER_STREAM_JETSTREAM_H

#include "io/broker/broker.h"
#include "server/stream/continuity.h"

/* Zero it, but for the two names. */
typedef struct jetstream {
    const char *stream;
    const char *filter;

    natsConnection *connection;
    jsCtx *api;
    jsConsumerInfo *consumer; /* NULL while there is none */
} jetstream;

/* Disconnect whether or not this succeeds. */
cs_status jetstream_connect(jetstream *broker, natsOptions *access, cs_error *error);
void jetstream_disconnect(jetstream *broker);

/* CS_UNSUPPORTED for a stream whose settings make it something other than a log. */
cs_status jetstream_extent(const jetstream *broker, stream_extent *extent, cs_error *error);

/* The time of a message, or 0 if the stream does not hold it. */
cs_status jetstream_time_of(const jetstream *broker, uint64_t sequence, uint64_t *time_us,
                            cs_error *error);

/* A sequence number before the first message of this time or later, by at most a second. */
cs_status jetstream_sequence_before(jetstream *broker, uint64_t time_us, uint64_t *sequence,
                                    cs_error *error);

/* Makes a consumer of the messages after `sequence`. It keeps no state worth having: it is not
 * replicated, takes no acknowledgements, and ends soon after its last use. */
cs_status jetstream_consume(jetstream *broker, uint64_t sequence, cs_error *error);

typedef struct consumer_progress {
    uint64_t delivered; /* how many messages it has sent */
    uint64_t reach;     /* it has looked at all up to this sequence number */
    uint64_t pending;
} consumer_progress;

cs_status jetstream_progress(const jetstream *broker, consumer_progress *progress, cs_error *error);

#endif
