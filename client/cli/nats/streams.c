#include "client/cli/nats/streams.h"

#include "io/broker/api.h"

#include <stdio.h>

enum {
    MAX_NAME_SIZE = 255
};

static bool list(natsConnection *connection, const char *filter, broker_answer *names)
{
    char question[BROKER_MAX_SUBJECT_SIZE + 64];
    snprintf(question, sizeof question, "{\"subject\":\"%s\"}", filter);
    return broker_ask(connection, "STREAM.NAMES", NULL, question, "list streams", names, NULL) ==
           CS_OK;
}

bool streams_lack(natsConnection *connection, const char *subject)
{
    broker_answer names;
    bool none =
        list(connection, subject, &names) && cs_span_is(json_get(names.body, "total").text, "0");
    broker_answer_free(&names);
    return none;
}

/* A forbidden request gets no answer, and would cost the whole timeout. One that wants no answer
 * shows the same in a round trip. */
static bool may_ask(natsConnection *connection, const char *call, const char *stream)
{
    char subject[MAX_NAME_SIZE + 64];
    const char *cause = NULL;
    snprintf(subject, sizeof subject, "$JS.API.%s%s", call, stream);
    return natsConnection_Publish(connection, subject, NULL, 0) == NATS_OK &&
           natsConnection_FlushTimeout(connection, BROKER_TIMEOUT_MS) == NATS_OK &&
           natsConnection_GetLastError(connection, &cause) == NATS_OK;
}

static bool limit_size(natsConnection *connection, json_value name, uint64_t *size)
{
    char stream[MAX_NAME_SIZE + 1] = "";
    json_unescape(name, stream, MAX_NAME_SIZE);
    broker_answer info = {0};
    bool told =
        may_ask(connection, "STREAM.INFO.", stream) &&
        broker_ask(connection, "STREAM.INFO", stream, "", "look a stream up", &info, NULL) == CS_OK;
    uint64_t limit = 0;
    if (json_to_u64(json_get(json_get(info.body, "config"), "max_msg_size"), &limit) && limit > 0)
        *size = CS_MIN(*size, limit);
    broker_answer_free(&info);
    return told;
}

bool streams_limit_size(natsConnection *connection, const char *filter, uint64_t *size)
{
    broker_answer names = {0};
    bool told = may_ask(connection, "STREAM.NAMES", "") && list(connection, filter, &names);
    json_value name;
    for (json_cursor at = json_enter(json_get(names.body, "streams"));
         told && json_next_element(&at, &name);)
        told = limit_size(connection, name, size);
    broker_answer_free(&names);
    return told;
}
