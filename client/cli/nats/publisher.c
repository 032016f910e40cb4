/* A sketch is linear, so any batch may go to any partition. They take turns. */
#include "client/cli/publisher.h"

#include "client/cli/nats/window.h"
#include "proto/binary/frame.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    DEFAULT_TIMEOUT_MS = 30000,
    MAX_PARTITIONS = 1000000
};

typedef struct publisher {
    sink base;
    window out;
    cs_span sketch;
    const char *subject;
    uint64_t partitions; /* 0: the subject is the only one */
    cs_buf frame;
} publisher;

static cs_status publish(publisher *to, const cs_batch *batch, cs_error *error)
{
    to->frame.size = 0;
    frame_put_updates(&to->frame, &(frame_updates){.sketch = to->sketch, .batch = *batch});
    if (to->frame.failed)
        return cs_fail_memory(error);
    /* The first turn is random, or every short input would use partition 0. */
    char numbered[BROKER_MAX_SUBJECT_SIZE + sizeof ".18446744073709551615"];
    if (to->partitions > 0)
        snprintf(numbered, sizeof numbered, "%s.%" PRIu64, to->subject,
                 (to->out.name[0] + to->out.next) % to->partitions);
    return window_send(&to->out, to->partitions > 0 ? numbered : to->subject,
                       cs_buf_span(&to->frame), batch->count, error);
}

/* Takes as many updates off a batch of text keys as fit in `room` bytes. */
static cs_batch take_front(cs_batch *rest, size_t room)
{
    cs_batch front = {.sizes = rest->sizes, .text = {rest->text.data, 0}, .deltas = rest->deltas};
    for (cs_batch more = front; more.count < rest->count; front = more) {
        more.text.size += rest->sizes[more.count++];
        if (batch_encoded_size(&more) > room)
            break;
    }
    rest->count -= front.count;
    rest->sizes += front.count;
    rest->text = cs_span_skip(rest->text, front.text.size);
    rest->deltas = rest->deltas ? rest->deltas + front.count : NULL;
    return front;
}

static cs_status put(sink *self, const cs_batch *batch, cs_error *error)
{
    publisher *to = (publisher *)self;
    size_t envelope = FRAME_HEADER_SIZE + sizeof(uint64_t) + sizeof(uint16_t) + to->sketch.size;
    size_t room = to->out.max_payload - CS_MIN(to->out.max_payload, envelope);
    cs_batch rest = *batch;
    while (batch_encoded_size(&rest) > room) {
        cs_batch front = take_front(&rest, room);
        if (front.count == 0)
            return cs_fail(
                error, CS_TOO_LARGE,
                "a key does not fit in the broker's max_payload or the stream's max_msg_size");
        if (publish(to, &front, error) != CS_OK)
            return error->status;
    }
    return publish(to, &rest, error);
}

static cs_status flush(sink *self, cs_error *error)
{
    return window_drain(&((publisher *)self)->out, error);
}

static uint64_t stored(const sink *self)
{
    return ((const publisher *)self)->out.stored_updates;
}

static cs_status read_options(publisher *to, invocation *call, cs_error *error)
{
    const char *const *given = call->values;
    const broker_access access = {given[OPT_NATS], given[OPT_NATS_CREDS], given[OPT_NATS_CA],
                                  given[OPT_NATS_CERT], given[OPT_NATS_KEY]};
    to->sketch = cs_span_of(call->operands[0]);
    to->subject = given[OPT_SUBJECT];
    if (!to->subject)
        return fail_call(call, error, "--nats needs --subject");
    if (broker_check_subject(to->subject, error) ||
        option_u64(call, OPT_PARTITIONS, 1, MAX_PARTITIONS, &to->partitions, error) ||
        option_duration(call, OPT_TIMEOUT, &to->out.timeout_ms, error) ||
        broker_options(&access, "sketchctl", &to->out.access, error))
        return blame_call(call, error->status);
    return CS_OK;
}

cs_status publisher_open(feed *reading, cs_error *error)
{
    publisher *to = malloc(sizeof *to);
    if (!to)
        return cs_fail_memory(error);
    *to = (publisher){
        .base = {.put = put, .flush = flush, .applied = stored, .publishes = true},
        .out = {.timeout_ms = DEFAULT_TIMEOUT_MS, .waiting = feed_wait_hook, .context = reading}};
    reading->out = &to->base;
    cs_status status = read_options(to, reading->call, error);
    if (status != CS_OK)
        return status;
    char filter[BROKER_MAX_SUBJECT_SIZE + sizeof ".*"];
    snprintf(filter, sizeof filter, "%s%s", to->subject, to->partitions > 0 ? ".*" : "");
    return window_open(&to->out, filter, error);
}

void publisher_close(feed *reading)
{
    publisher *to = (publisher *)reading->out;
    if (!to)
        return;
    window_close(&to->out);
    cs_buf_free(&to->frame);
    free(to);
    reading->out = NULL;
    broker_finish();
}
