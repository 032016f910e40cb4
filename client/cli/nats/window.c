#include "client/cli/nats/window.h"

#include "client/cli/nats/streams.h"
#include "common/base/text.h"
#include "io/broker/api.h"
#include "io/clock.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

enum {
    POLL_MS = 50,
    RETRY_MS = 250,    /* after a refusal that may pass */
    HEADER_ROOM = 128, /* for the id */
    MAX_NAME_SIZE = 80
};

/* JetStream's codes for the refusals that may pass. */
enum {
    TOO_MANY_REQUESTS = 429,
    UNAVAILABLE = 503,
    STILL_REPLICATING = 10158 /* an `err_code`: an earlier copy of the message is being stored */
};

#define NAME_FORMAT "%016" PRIx64 "%016" PRIx64

static void disconnect(window *out)
{
    natsSubscription_Destroy(out->replies);
    natsConnection_Destroy(out->connection);
    out->replies = NULL;
    out->connection = NULL;
}

static cs_status reconnect(window *out, cs_error *error)
{
    char replies[MAX_NAME_SIZE];
    snprintf(replies, sizeof replies, "_INBOX." NAME_FORMAT ".*", out->name[0], out->name[1]);
    disconnect(out);
    natsStatus failure = natsConnection_Connect(&out->connection, out->access);
    if (failure == NATS_OK)
        failure = natsConnection_SubscribeSync(&out->replies, out->connection, replies);
    return failure ? broker_fail(NULL, failure, "connect to NATS", error) : CS_OK;
}

cs_status window_open(window *out, const char *filter, cs_error *error)
{
    if (getrandom(out->name, sizeof out->name, 0) != sizeof out->name)
        return cs_fail(error, CS_UNSUPPORTED, "the kernel gives no random bytes for message ids");
    cs_status status = reconnect(out, error);
    if (status != CS_OK)
        return status;
    uint64_t size = (uint64_t)natsConnection_GetMaxPayload(out->connection);
    if (!streams_limit_size(out->connection, filter, &size))
        status = reconnect(out, error);
    out->max_payload = size - CS_MIN(size, HEADER_ROOM);
    return status;
}

void window_close(window *out)
{
    for (size_t i = 0; i < WINDOW_SIZE; i++)
        natsMsg_Destroy(out->flights[i].message);
    disconnect(out);
    natsOptions_Destroy(out->access);
}

static flight *flight_of(window *out, uint64_t number)
{
    return &out->flights[number % WINDOW_SIZE];
}

static void expect_answer(window *out)
{
    out->resend_ms = clock_steady_ms() + BROKER_TIMEOUT_MS;
    out->refused = false;
}

static cs_status give_up(const window *out, cs_error *error)
{
    *error = out->trouble;
    return error->status;
}

static void retry_soon(window *out)
{
    out->refused = true;
    uint64_t soon_ms = clock_steady_ms() + RETRY_MS;
    out->resend_ms = CS_MIN(out->resend_ms, soon_ms);
}

static void lose_connection(window *out, natsStatus failure)
{
    broker_fail(out->connection, failure, "publish", &out->trouble);
    disconnect(out);
    retry_soon(out);
}

static void transmit(window *out, uint64_t number)
{
    natsMsg *message = flight_of(out, number)->message;
    if (!message || !out->replies)
        return;
    natsStatus failure = natsConnection_PublishMsg(out->connection, message);
    if (failure)
        lose_connection(out, failure);
}

/* Silence is a dead server as likely as a lost message, so that too calls for a new connection. */
static cs_status resend(window *out, cs_error *error)
{
    if (!out->refused && out->replies)
        lose_connection(out, NATS_TIMEOUT);
    if (out->trouble.status == CS_FORBIDDEN)
        return give_up(out, error);
    bool connected = out->replies || reconnect(out, &out->trouble) == CS_OK;
    expect_answer(out);
    if (!connected)
        retry_soon(out);
    for (uint64_t number = out->oldest; number < out->next; number++)
        transmit(out, number);
    return CS_OK;
}

static void acknowledge(window *out, flight *stored)
{
    natsMsg_Destroy(stored->message);
    stored->message = NULL;
    for (; out->oldest < out->next && !flight_of(out, out->oldest)->message; out->oldest++) {
        out->stored_updates += flight_of(out, out->oldest)->updates;
        if (!out->refused)
            expect_answer(out);
    }
}

static cs_status take_refusal(window *out, json_value refusal, cs_error *error)
{
    uint64_t code = 0;
    uint64_t detail = 0;
    json_to_u64(json_get(refusal, "code"), &code);
    json_to_u64(json_get(refusal, "err_code"), &detail);
    cs_error_set(&out->trouble, CS_LIMIT, "the stream refuses a message: %s",
                 CS_SHOW(json_get(refusal, "description").text));
    retry_soon(out);
    bool passing = code == UNAVAILABLE || code == TOO_MANY_REQUESTS || detail == STILL_REPLICATING;
    return passing ? CS_OK : give_up(out, error);
}

/* A reply that is not JetStream's comes from some other subscriber, and means nothing. */
static cs_status take_reply(window *out, natsMsg *reply, cs_error *error)
{
    uint64_t number = 0;
    if (!cs_parse_u64(cs_span_of(strrchr(natsMsg_GetSubject(reply), '.') + 1), &number) ||
        number < out->oldest || number >= out->next)
        return CS_OK;
    json_value body = broker_body(reply);
    if (json_get(body, "error").type == JSON_OBJECT)
        return take_refusal(out, json_get(body, "error"), error);
    if (json_get(body, "seq").type == JSON_NUMBER)
        acknowledge(out, flight_of(out, number));
    return CS_OK;
}

/* Nobody listens while a stream elects a leader. Only the broker can tell that from a typo. */
static cs_status take_unheard(window *out, cs_error *error)
{
    if (out->oldest == out->next || out->refused)
        return CS_OK;
    const char *subject = natsMsg_GetSubject(flight_of(out, out->oldest)->message);
    if (streams_lack(out->connection, subject))
        return cs_fail(error, CS_NOT_FOUND, "no stream takes the subject %s", subject);
    cs_error_set(&out->trouble, CS_NOT_FOUND, "no stream answers for the subject %s", subject);
    retry_soon(out);
    return CS_OK;
}

static cs_status listen_briefly(window *out, cs_error *error)
{
    if (!out->replies) {
        nats_Sleep(POLL_MS);
        return CS_OK;
    }
    natsMsg *reply = NULL;
    natsStatus failure = natsSubscription_NextMsg(&reply, out->replies, POLL_MS);
    cs_status status = failure == NATS_OK ? take_reply(out, reply, error) : CS_OK;
    natsMsg_Destroy(reply);
    if (failure == NATS_NO_RESPONDERS)
        return take_unheard(out, error);
    if (failure != NATS_OK && failure != NATS_TIMEOUT)
        lose_connection(out, failure);
    return status;
}

static cs_status await_oldest(window *out, cs_error *error)
{
    uint64_t awaited = out->oldest;
    uint64_t due_ms = clock_steady_ms() + out->timeout_ms;
    for (;;) {
        cs_status status = listen_briefly(out, error);
        if (status != CS_OK || out->oldest != awaited)
            return status;
        if (out->waiting(out->context) || clock_steady_ms() >= due_ms)
            return cs_fail(error, CS_TIMEOUT, "no acknowledgement came in time%s%s",
                           out->trouble.status ? ": " : "",
                           out->trouble.status ? out->trouble.message : "");
        if (clock_steady_ms() >= out->resend_ms && resend(out, error) != CS_OK)
            return error->status;
    }
}

static cs_status await_at_most(window *out, uint64_t count, cs_error *error)
{
    cs_status status = CS_OK;
    while (status == CS_OK && out->next - out->oldest > count)
        status = await_oldest(out, error);
    return status;
}

cs_status window_drain(window *out, cs_error *error)
{
    return await_at_most(out, 0, error);
}

cs_status window_send(window *out, const char *subject, cs_span data, uint64_t updates,
                      cs_error *error)
{
    cs_status status = await_at_most(out, WINDOW_SIZE - 1, error);
    if (status != CS_OK)
        return status;
    char reply[MAX_NAME_SIZE];
    snprintf(reply, sizeof reply, "_INBOX." NAME_FORMAT ".%" PRIu64, out->name[0], out->name[1],
             out->next);
    flight *added = flight_of(out, out->next);
    added->updates = updates;
    if (natsMsg_Create(&added->message, subject, reply, data.data, (int)data.size) != NATS_OK ||
        natsMsgHeader_Set(added->message, "Nats-Msg-Id", reply + strlen("_INBOX.")) != NATS_OK)
        return cs_fail_memory(error);
    if (!out->refused)
        expect_answer(out);
    transmit(out, out->next++);
    return CS_OK;
}
