/* One call of the API on its way through a handler, and the handlers that api.c routes it to. */
#ifndef SERVER_API_CALL_H
#define SERVER_API_CALL_H

#include "proto/answers/answers.h"
#include "server/api/api.h"

typedef struct call {
    node *self;
    const frame_request *request;
    transport via;
    const struct route *route;
    cs_span path;       /* still percent-encoded */
    cs_span parameters; /* likewise */
    cs_span name;       /* of the sketch in the path, and valid */
    uint64_t now_us;
    bool v2; /* the path is under /v2, whose answers use the head */

    api_reply *reply; /* starts as an empty 200 of JSON */
    cs_error *error;
    uint16_t refusal; /* the HTTP status of a failure, where it is not its cs_status's */
} call;

/* Writes the reply, or fails. One that changes something fails only with nothing changed. */
typedef cs_status handler(call *c);

/* queries.c and list.c */
answer_subject subject_of(entry *named, uint64_t now_us, bool v2);
cs_status handle_answer(call *c, answer_function *answer);
handler handle_list;
handler handle_counters;
handler handle_compare;
handler handle_export;

/* changes.c and updates.c. These are called through change_once. */
handler handle_create;
handler handle_delete;
handler handle_reset;
handler handle_merge;
handler handle_updates;

/* status.c and metrics.c */
handler handle_health;
handler handle_peers;
handler handle_asset;
handler handle_metrics;

/* sketch_metrics.c: the rest of /metrics. */
api_sequel *sketch_metrics_start(node *self);

/* Runs a handler that changes something, unless the Idempotency-Key shows that it has run. */
cs_status change_once(call *c, handler *change);

static inline registry *call_sketches(const call *c)
{
    return &c->self->all.sketches;
}

#endif
