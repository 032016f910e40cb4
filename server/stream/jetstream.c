#include "server/stream/jetstream.h"

#include "io/broker/api.h"

#include <inttypes.h>
#include <stdio.h>

#define CONSUMER_IDLE_NS UINT64_C(10000000000)

enum {
    QUESTION_SIZE = BROKER_MAX_SUBJECT_SIZE + 64
};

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

cs_status jetstream_extent(jetstream *broker, stream_extent *extent, cs_error *error)
{
    broker_answer info;
    cs_status status = broker_ask(broker->connection, "STREAM.INFO", broker->stream, "",
                                  "look the stream up", &info, error);
    if (status == CS_OK)
        status = extent_read(info.body, broker->filter, extent, error);
    broker_answer_free(&info);
    if (status == CS_NOT_FOUND)
        return cs_fail(error, CS_NOT_FOUND, "the broker has no such stream");
    if (status != CS_OK)
        return status;
    uint64_t limit_ns = extent->consumer_idle_ns;
    broker->consumer_idle_ns = limit_ns ? CS_MIN(limit_ns, CONSUMER_IDLE_NS) : CONSUMER_IDLE_NS;
    return CS_OK;
}

static cs_status get_message(const jetstream *broker, const char *question, stored_message *found,
                             cs_error *error)
{
    broker_answer answer;
    cs_status status = broker_ask(broker->connection, "STREAM.MSG.GET", broker->stream, question,
                                  "look a message up", &answer, error);
    json_value message = json_get(answer.body, "message");
    *found = (stored_message){0};
    if (json_to_u64(json_get(message, "seq"), &found->sequence)) {
        found->time_us = extent_read_time(json_get(message, "time"));
        found->empty = json_get(message, "data").type == JSON_ABSENT;
    }
    broker_answer_free(&answer);
    return status == CS_NOT_FOUND ? CS_OK : status;
}

cs_status jetstream_message_at(const jetstream *broker, uint64_t sequence, stored_message *found,
                               cs_error *error)
{
    char question[QUESTION_SIZE];
    snprintf(question, sizeof question, "{\"seq\":%" PRIu64 "}", sequence);
    return get_message(broker, question, found, error);
}

cs_status jetstream_message_after(const jetstream *broker, uint64_t sequence, stored_message *found,
                                  cs_error *error)
{
    char question[QUESTION_SIZE];
    snprintf(question, sizeof question, "{\"seq\":%" PRIu64 ",\"next_by_subj\":\"%s\"}",
             sequence + 1, broker->filter);
    return get_message(broker, question, found, error);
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
    settings.InactiveThreshold = (int64_t)broker->consumer_idle_ns;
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

cs_status jetstream_delivered(const jetstream *broker, uint64_t *count, cs_error *error)
{
    jsConsumerInfo *info = NULL;
    natsStatus failure =
        js_GetConsumerInfo(&info, broker->api, broker->stream, broker->consumer->Name, NULL, NULL);
    if (failure)
        return broker_fail(broker->connection, failure, "look the consumer up", error);
    *count = info->Delivered.Consumer;
    jsConsumerInfo_Destroy(info);
    return CS_OK;
}
