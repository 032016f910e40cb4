/* The calls of JetStream's API that reading needs, on one connection. Each blocks. */
#ifndef SERVER_STREAM_JETSTREAM_H
#define SERVER_STREAM_JETSTREAM_H

#include "io/broker/broker.h"
#include "server/stream/extent.h"

/* Zero it, but for the two names. */
typedef struct jetstream {
    const char *stream;
    const char *filter;

    natsConnection *connection;
    jsCtx *api;
    jsConsumerInfo *consumer;  /* NULL while there is none */
    uint64_t consumer_idle_ns; /* how long one outlasts its last use */
} jetstream;

/* Disconnect whether or not this succeeds. */
cs_status jetstream_connect(jetstream *broker, natsOptions *access, cs_error *error);
void jetstream_disconnect(jetstream *broker);

/* CS_UNSUPPORTED for a stream whose settings make it something other than a log. Call it before
 * making a consumer, which then keeps within the stream's limits. */
cs_status jetstream_extent(jetstream *broker, stream_extent *extent, cs_error *error);

/* Zeroed if there is no such message. */
typedef struct stored_message {
    uint64_t sequence;
    uint64_t time_us;
    bool empty;
} stored_message;

/* The message with this number, and the first after it that the filter matches. */
cs_status jetstream_message_at(const jetstream *broker, uint64_t sequence, stored_message *found,
                               cs_error *error);
cs_status jetstream_message_after(const jetstream *broker, uint64_t sequence, stored_message *found,
                                  cs_error *error);

/* A sequence number before the first message of this time or later, by at most a second. */
cs_status jetstream_sequence_before(jetstream *broker, uint64_t time_us, uint64_t *sequence,
                                    cs_error *error);

/* Makes a consumer of the messages after `sequence`. It keeps no state worth having: it is not
 * replicated, takes no acknowledgements, and ends soon after its last use. */
cs_status jetstream_consume(jetstream *broker, uint64_t sequence, cs_error *error);

/* How many messages the consumer has sent. */
cs_status jetstream_delivered(const jetstream *broker, uint64_t *count, cs_error *error);

#endif
