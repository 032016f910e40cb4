/*
 * bench_discard URL STREAM COUNT: takes so many messages from a stream, and throws them away.
 *
 * It is as little as libnats can do: no acknowledgements, no look at a message, and a second
 * request always waiting at the broker.
 */
#include "common/base/text.h"
#include "io/broker/broker.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define INBOX "_INBOX.discard"

enum {
    PULL_SIZE = 4 << 20,
    MAX_PULL_MESSAGES = 16384,
    TIMEOUT_MS = 30000
};

static void check(natsStatus status)
{
    if (status == NATS_OK)
        return;
    fprintf(stderr, "bench_discard: %s\n", natsStatus_GetText(status));
    exit(EXIT_FAILURE);
}

/* Returns how many messages to ask for at once. */
static uint64_t add_consumer(natsConnection *connection, const char *stream, char subject[256])
{
    jsCtx *api = NULL;
    jsStreamInfo *log = NULL;
    jsConsumerInfo *consumer = NULL;
    jsConsumerConfig settings;
    jsConsumerConfig_Init(&settings);
    settings.AckPolicy = js_AckNone;
    settings.MemoryStorage = true;
    check(natsConnection_JetStream(&api, connection, NULL));
    check(js_GetStreamInfo(&log, api, stream, NULL, NULL));
    check(js_AddConsumer(&consumer, api, stream, &settings, NULL, NULL));
    snprintf(subject, 256, "$JS.API.CONSUMER.MSG.NEXT.%s.%s", stream, consumer->Name);
    uint64_t batch = PULL_SIZE * log->State.Msgs / (log->State.Bytes + 1) + 1;
    jsConsumerInfo_Destroy(consumer);
    jsStreamInfo_Destroy(log);
    jsCtx_Destroy(api);
    return CS_MIN(batch, MAX_PULL_MESSAGES);
}

static void discard(natsConnection *connection, const char *stream, uint64_t count)
{
    char subject[256];
    char request[32];
    uint64_t batch = add_consumer(connection, stream, subject);
    snprintf(request, sizeof request, "%" PRIu64, batch);
    natsSubscription *inbox = NULL;
    check(natsConnection_SubscribeSync(&inbox, connection, INBOX));
    check(natsSubscription_SetPendingLimits(inbox, -1, -1));
    for (uint64_t asked = 0, taken = 0; taken < count; taken++) {
        for (; asked <= taken + batch; asked += batch)
            check(natsConnection_PublishRequestString(connection, subject, INBOX, request));
        natsMsg *message = NULL;
        check(natsSubscription_NextMsg(&message, inbox, TIMEOUT_MS));
        check(natsMsg_GetReply(message) ? NATS_OK : NATS_PROTOCOL_ERROR);
        natsMsg_Destroy(message);
    }
    natsSubscription_Destroy(inbox);
}

int main(int argc, char **argv)
{
    uint64_t count = 0;
    natsOptions *options = NULL;
    if (argc != 4 || !cs_parse_u64(cs_span_of(argv[3]), &count) ||
        broker_options(&(broker_access){.urls = argv[1]}, "bench_discard", &options, NULL)) {
        fputs("Usage: bench_discard URL STREAM COUNT\n", stderr);
        return 2;
    }
    natsConnection *connection = NULL;
    check(natsConnection_Connect(&connection, options));
    discard(connection, argv[2], count);
    natsConnection_Destroy(connection);
    natsOptions_Destroy(options);
    broker_finish();
    return EXIT_SUCCESS;
}
