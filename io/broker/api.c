#include "io/broker/api.h"

#include "common/base/text.h"

enum {
    MAX_DEPTH = 16
};

json_value broker_body(natsMsg *message)
{
    json_value body;
    cs_span text = {natsMsg_GetData(message), (size_t)natsMsg_GetDataLength(message)};
    return json_parse(text, MAX_DEPTH, &body, NULL) == CS_OK ? body : (json_value){0};
}

static cs_status check_answer(json_value body, const char *deed, cs_error *error)
{
    if (body.type != JSON_OBJECT)
        return cs_fail(error, CS_NETWORK, "cannot %s: the answer is not JetStream's", deed);
    json_value refusal = json_get(body, "error");
    if (refusal.type == JSON_ABSENT)
        return CS_OK;
    bool missing = cs_span_is(json_get(refusal, "code").text, "404");
    return cs_fail(error, missing ? CS_NOT_FOUND : CS_NETWORK, "cannot %s: %s", deed,
                   CS_SHOW(json_get(refusal, "description").text));
}

cs_status broker_ask(natsConnection *connection, const char *call, const char *stream_or_null,
                     const char *question, const char *deed, broker_answer *answer, cs_error *error)
{
    *answer = (broker_answer){0};
    cs_buf subject = {0};
    cs_buf_printf(&subject, "$JS.API.%s", call);
    if (stream_or_null)
        cs_buf_printf(&subject, ".%s", stream_or_null);
    natsStatus failure = NATS_NO_MEMORY;
    if (!subject.failed)
        failure = natsConnection_RequestString(&answer->message, connection, subject.data, question,
                                               BROKER_TIMEOUT_MS);
    cs_buf_free(&subject);
    if (failure)
        return broker_fail(connection, failure, deed, error);
    answer->body = broker_body(answer->message);
    return check_answer(answer->body, deed, error);
}

void broker_answer_free(broker_answer *answer)
{
    natsMsg_Destroy(answer->message);
    *answer = (broker_answer){0};
}
