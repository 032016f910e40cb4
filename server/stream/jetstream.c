#include "server/stream/jetstream.h"

#define CONSUMER_LIFETIME_NS INT64_C(10000000000)

cs_status jetstream_connect(jetstream *broker, natsOptions *access, cs_error *error)
{
    jsOptions settings = {.Wait = BROKER_TIMEOUT_MS};
    natsStatus failure = natsConnection_Connect(&broker->connection, access);
    if (failure == NATS_OK)
        failure = natsConnection_JetStream(&broker->api, broker->connection, &settings);
    return failure ? broker_fail(NULL, failure, "connect to NATS", error) : CS_OK;
}

static void forget_consumer(jetstream *broker)
{
    jsConsumerInfo_Destroy(broker->consumer);
    broker->consumer = NULL;
}

/* Nothing waits for the answer, since the consumer ends by itself if the request is lost. */
static void delete_consumer(jetstream *broker)
{
    if (!broker->consumer)
        return;
    cs_buf subject = {0};
    cs_buf_printf(&subject, "$JS.API.CONSUMER.DELETE.%s.%s", broker->stream,
                  broker->consumer->Name);
    if (!subject.failed)
        natsConnection_Publish(broker->connection, subject.data, NULL, 0);
    cs_buf_free(&subject);
    forget_consumer(broker);
}

void jetstream_disconnect(jetstream *broker)
{
    delete_consumer(broker);
    jsCtx_Destroy(broker->api);
    natsConnection_Destroy(broker->connection);
    broker->api = NULL;
    broker->connection = NULL;
}

/* Each of these lets the broker remove messages from the middle, where no reader can tell. */
static cs_status check_settings(const jsStreamConfig *settings, cs_error *error)
{
    if (settings->Retention != js_LimitsPolicy)
        return cs_fail(error, CS_UNSUPPORTED, "the stream's retention must be \"limits\"");
    if (settings->MaxMsgsPerSubject > 0)
        return cs_fail(error, CS_UNSUPPORTED, "the stream must not limit messages per subject");
    if (settings->AllowRollup)
        return cs_fail(error, CS_UNSUPPORTED, "the stream must not allow roll-ups");
    return CS_OK;
}

static uint64_t microseconds(int64_t time_ns)
{
    return (uint64_t)CS_MAX(time_ns, 0) / 1000;
}

cs_status jetstream_extent(const jetstream *broker, stream_extent *extent, cs_error *error)
{
    jsStreamInfo *info = NULL;
    natsStatus failure = js_GetStreamInfo(&info, broker->api, broker->stream, NULL, NULL);
    if (failure == NATS_NOT_FOUND)
        return cs_fail(error, CS_NOT_FOUND, "the broker has no such stream");
    if (failure)
        return broker_fail(broker->connection, failure, "look the stream up", error);
    const jsStreamState *held = &info->State;
    *extent = (stream_extent){.created_us = microseconds(info->Created),
                              .first_sequence = held->FirstSeq,
                              .first_us = held->Msgs > 0 ? microseconds(held->FirstTime) : 0,
                              .last_sequence = held->LastSeq,
                              .deleted = held->NumDeleted};
    cs_status status = check_settings(info->Config, error);
    jsStreamInfo_Destroy(info);
    return status;
}

cs_status jetstream_time_of(const jetstream *broker, uint64_t sequence, uint64_t *time_us,
                            cs_error *error)
{
    natsMsg *message = NULL;
    natsStatus failure = js_GetMsg(&message, broker->api, broker->stream, sequence, NULL, NULL);
    if (failure && failure != NATS_NOT_FOUND)
        return broker_fail(broker->connection, failure, "look a message up", error);
    *time_us = message ? microseconds(natsMsg_GetTime(message)) : 0;
    natsMsg_Destroy(message);
    return CS_OK;
}

/* From a time, or else from a sequence number. */
static cs_status add_consumer(jetstream *broker, uint64_t time_us, uint64_t sequence,
                              cs_error *error)
{
    jsConsumerConfig settings;
    jsConsumerConfig_Init(&settings);
    settings.DeliverPolicy = time_us ? js_DeliverByStartTime : js_DeliverByStartSequence;
    /* Whole seconds, because libnats 3.4 writes a fraction of .081 as .81. */
    settings.OptStartTime = (int64_t)(time_us / 1000000) * 1000000000;
    settings.OptStartSeq = sequence;
    settings.FilterSubject = strcmp(broker->filter, ">") == 0 ? NULL : broker->filter;
    settings.AckPolicy = js_AckNone;
    settings.InactiveThreshold = CONSUMER_LIFETIME_NS;
    settings.Replicas = 1;
    settings.MemoryStorage = true;
    natsStatus failure =
        js_AddConsumer(&broker->consumer, broker->api, broker->stream, &settings, NULL, NULL);
    return failure ? broker_fail(broker->connection, failure, "create a consumer", error) : CS_OK;
}

cs_status jetstream_sequence_before(jetstream *broker, uint64_t time_us, uint64_t *sequence,
                                    cs_error *error)
{
    cs_status status = add_consumer(broker, time_us, 0, error);
    if (status == CS_OK)
        *sequence = broker->consumer->Delivered.Stream;
    delete_consumer(broker);
    return status;
}

cs_status jetstream_consume(jetstream *broker, uint64_t sequence, cs_error *error)
{
    return add_consumer(broker, 0, sequence + 1, error);
}

cs_status jetstream_progress(const jetstream *broker, consumer_progress *progress, cs_error *error)
{
    jsConsumerInfo *info = NULL;
    natsStatus failure =
        js_GetConsumerInfo(&info, broker->api, broker->stream, broker->consumer->Name, NULL, NULL);
    if (failure)
        return broker_fail(broker->connection, failure, "look the consumer up", error);
    *progress =
        (consumer_progress){info->Delivered.Consumer, info->Delivered.Stream, info->NumPending};
    jsConsumerInfo_Destroy(info);
    return CS_OK;
}
