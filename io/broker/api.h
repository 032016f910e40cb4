/* JetStream's API as JSON, for what libnats 3.4 cannot ask or does not read. */
#ifndef IO_BROKER_API_H
#define IO_BROKER_API_H

#include "io/broker/broker.h"
#include "proto/text/json.h"

typedef struct broker_answer {
    natsMsg *message;
    json_value body; /* within the message */
} broker_answer;

/* Absent unless the message is JSON. */
json_value broker_body(natsMsg *message);

/* Asks `$JS.API.CALL`, or `$JS.API.CALL.STREAM`. CS_NOT_FOUND if the broker answers so. Free the
 * answer whether or not this succeeds. */
cs_status broker_ask(natsConnection *connection, const char *call, const char *stream_or_null,
                     const char *question, const char *deed, broker_answer *answer,
                     cs_error *error);
void broker_answer_free(broker_answer *answer);

#endif
