#include "server/stream/anchor.h"

#include "common/base/text.h"
#include "common/hash/hash.h"

#include <inttypes.h>
#include <stdio.h>

#define PREFIX "sketchd-anchor"

typedef struct anchor_name {
    char text[sizeof PREFIX "-0123456789abcdef"];
} anchor_name;

/* A consumer's name can hold no dot and no wildcard. */
static anchor_name name_of(const char *filter)
{
    anchor_name name = {PREFIX};
    if (strcmp(filter, ">") != 0)
        snprintf(name.text, sizeof name.text, PREFIX "-%016" PRIx64,
                 cs_key_id(cs_span_of(filter), 0));
    return name;
}

static cs_status find(const jetstream *broker, const char *filter, uint64_t *identity,
                      cs_error *error)
{
    const anchor_name name = name_of(filter);
    jsConsumerInfo *info = NULL;
    *identity = 0;
    natsStatus failure =
        js_GetConsumerInfo(&info, broker->api, broker->stream, name.text, NULL, NULL);
    if (failure == NATS_NOT_FOUND)
        return CS_OK;
    if (failure)
        return broker_fail(broker->connection, failure, "look the stream's anchor up", error);
    const char *text = info->Config && info->Config->Description ? info->Config->Description : "";
    bool valid = cs_parse_u64((cs_span){text, strcspn(text, " ")}, identity) && *identity != 0;
    jsConsumerInfo_Destroy(info);
    return valid ? CS_OK
                 : cs_fail(error, CS_CORRUPT, "the consumer %s holds no identity", name.text);
}

cs_status anchors_find(const jetstream *broker, anchors *found, cs_error *error)
{
    cs_status status = find(broker, ">", &found->whole, error);
    found->filtered = found->whole;
    if (status == CS_OK && strcmp(broker->filter, ">") != 0)
        status = find(broker, broker->filter, &found->filtered, error);
    return status;
}

cs_status anchor_leave(const jetstream *broker, const char *filter, uint64_t identity,
                       cs_error *error)
{
    const anchor_name name = name_of(filter);
    char description[BROKER_MAX_SUBJECT_SIZE + 80];
    snprintf(description, sizeof description,
             "%" PRIu64 " is the identity under which sketchd counts %s", identity, filter);
    jsConsumerConfig settings;
    jsConsumerConfig_Init(&settings);
    settings.Durable = name.text;
    settings.Description = description;
    /* The broker does a little work for each message that a consumer matches, read or not. */
    settings.FilterSubject = strcmp(filter, ">") == 0 ? NULL : filter;
    settings.DeliverPolicy = js_DeliverNew;
    settings.AckPolicy = js_AckNone;
    jsErrCode code = 0;
    natsStatus failure = js_AddConsumer(NULL, broker->api, broker->stream, &settings, NULL, &code);
    if (code == JSMaximumConsumersLimitErr)
        return cs_fail(error, CS_LIMIT, "the stream may have no more consumers");
    return failure ? broker_fail(broker->connection, failure, "leave an anchor", error) : CS_OK;
}
