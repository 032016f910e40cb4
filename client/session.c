#include "client/session.h"

#include "client/inbox.h"
#include "io/clock.h"

#include <poll.h>
#include <stdlib.h>

enum {
    PUSH_SIZE = 1 << 16, /* small frames wait for this much company, to save system calls */
    FIRST_BACKOFF_MS = 4,
    MAX_BACKOFF_MS = 1000
};

void session_disconnect(session *talk)
{
    channel_close(&talk->chan);
    cs_buf_free(&talk->input);
    cs_buf_free(&talk->control);
    outbox_rewind(&talk->box);
    talk->control_written = 0;
    talk->request_queued = false;
    talk->phase = SESSION_CLOSED;
}

/* ---- Reading ---- */

/* Reads once, and sets `any` if something came. */
static cs_status receive(session *talk, bool *any, cs_error *error)
{
    size_t before = talk->input.size;
    cs_status status = channel_read(&talk->chan, &talk->input, error);
    *any = talk->input.size > before;
    return status == CS_OK && *any ? inbox_take(talk, error) : status;
}

static cs_status receive_all(session *talk, cs_error *error)
{
    cs_status status = CS_OK;
    for (bool any = true; any && status == CS_OK;)
        status = receive(talk, &any, error);
    return status;
}

/* ---- Writing ---- */

/* An HTTP server answers nothing until it has read a line. A daemon without tokens takes any, so
 * this one makes the wrong port fail at once. */
static const char no_token[] = "\r\n";

static cs_status greet(session *talk, cs_error *error)
{
    cs_status status = channel_open_tcp(&talk->chan, &talk->server, &talk->due, error);
    talk->reached = talk->reached || status == CS_OK;
    if (status == CS_OK && talk->tls)
        status = channel_secure(&talk->chan, talk->tls, talk->server.host, &talk->due, error);
    if (status != CS_OK)
        return status;
    talk->secured = true;
    size_t start = frame_begin(&talk->control, FRAME_HELLO);
    cs_buf_put_string(&talk->control, cs_span_of(talk->token ? talk->token : no_token));
    frame_end(&talk->control, start);
    talk->phase = SESSION_GREETING;
    return CS_OK;
}

/* Queues whichever of a registration and a request is due. A request never meets a frame of
 * updates on the wire, since the outbox is drained first. */
static cs_status queue_control(session *talk, cs_error *error)
{
    if (talk->phase == SESSION_WELCOMED && (talk->box.size > 0 || talk->wants_id)) {
        size_t start = frame_begin(&talk->control, FRAME_REGISTER);
        cs_buf_put(&talk->control, talk->client_id, sizeof talk->client_id);
        frame_end(&talk->control, start);
        talk->phase = SESSION_REGISTERING;
    }
    if (talk->phase >= SESSION_WELCOMED && talk->request && !talk->request_queued) {
        size_t start = talk->control.size;
        frame_put_request(&talk->control, talk->request);
        size_t size = talk->control.size - start;
        if (size > FRAME_HEADER_SIZE + talk->max_payload)
            return cs_fail(error, CS_TOO_LARGE,
                           "a request of %zu bytes is over the daemon's limit of %zu",
                           size - FRAME_HEADER_SIZE, talk->max_payload);
        talk->request_queued = true;
    }
    return talk->control.failed ? cs_fail_memory(error) : CS_OK;
}

static cs_span unwritten(const session *talk)
{
    if (talk->control.size > 0)
        return cs_span_skip(cs_buf_span(&talk->control), talk->control_written);
    return talk->phase == SESSION_REGISTERED ? outbox_unwritten(&talk->box) : (cs_span){0};
}

static void wrote(session *talk, size_t size)
{
    if (talk->control.size == 0) {
        outbox_wrote(&talk->box, size);
        return;
    }
    talk->control_written += size;
    if (talk->control_written == talk->control.size) {
        cs_buf_free(&talk->control);
        talk->control_written = 0;
    }
}

/* A daemon that hangs up may have said why first, which is the better error. */
static cs_status explain_hangup(session *talk, cs_error *error)
{
    cs_error reason;
    if (receive_all(talk, &reason) != CS_OK)
        *error = reason;
    return error->status;
}

/* Writes until the socket is full. */
static cs_status transmit(session *talk, cs_error *error)
{
    cs_status status = queue_control(talk, error);
    if (status != CS_OK)
        return status;
    for (cs_span bytes = unwritten(talk); bytes.size > 0; bytes = unwritten(talk)) {
        size_t written = 0;
        status = channel_write(&talk->chan, bytes, &written, error);
        wrote(talk, written);
        if (status != CS_OK)
            return explain_hangup(talk, error);
        if (written < bytes.size)
            break;
    }
    return CS_OK;
}

/* ---- Driving ---- */

typedef bool goal(const session *talk);

/* Pursues the goal on one connection, and tries the socket even if it is met already. */
static cs_status attempt(session *talk, goal *met, cs_error *error)
{
    cs_status status = CS_OK;
    if (talk->phase == SESSION_CLOSED)
        status = greet(talk, error);
    else if (talk->box.size > 0) /* frames written after an idle close would be in doubt */
        status = receive_all(talk, error);
    while (status == CS_OK) {
        status = transmit(talk, error);
        if (status != CS_OK || met(talk))
            break;
        /* While failures follow one another, only an answer is progress, and traffic is not. */
        if (talk->backoff_ms == 0)
            deadline_renew(&talk->due);
        short events = unwritten(talk).size > 0 ? POLLIN | POLLOUT : POLLIN;
        if (!deadline_poll(&talk->due, talk->chan.fd, events, UINT64_MAX))
            return cs_fail(error, CS_TIMEOUT, "no answer in time");
        status = receive(talk, &(bool){false}, error);
    }
    return status;
}

/* Sleeps a random half to the whole of a growing pause, so that a fleet does not return in step. */
static bool back_off(session *talk)
{
    if (talk->backoff_ms == 0 && deadline_left_ms(&talk->due) > 0)
        deadline_renew(&talk->due);
    talk->backoff_ms = CS_MIN(CS_MAX(2 * talk->backoff_ms, FIRST_BACKOFF_MS), MAX_BACKOFF_MS);
    uint64_t half_ms = talk->backoff_ms / 2;
    deadline_poll(&talk->due, -1, 0, half_ms + clock_steady_ns() / 1000 % half_ms);
    return deadline_left_ms(&talk->due) > 0;
}

/* A daemon that has never answered is more likely a wrong address than a restart. A limit that
 * refused no batch is one on connections or buffers, and passes. */
static bool is_worth_retrying(const session *talk, cs_status status)
{
    bool crowded = status == CS_LIMIT && talk->refused_updates == 0;
    return talk->max_payload > 0 && (failure_is_transient(status) || crowded);
}

static cs_status report(const session *talk, const cs_error *cause, cs_error *error)
{
    const char *host = talk->server.host;
    bool ipv6 = strchr(host, ':');
    if (cause->status != CS_NETWORK && cause->status != CS_TIMEOUT)
        return cs_fail(error, cause->status, "%s", cause->message);
    return cs_fail(error, cause->status, "%s%s%s:%u: %s", ipv6 ? "[" : "", host, ipv6 ? "]" : "",
                   talk->server.port, cause->message);
}

static cs_status drive(session *talk, goal *met, cs_error *error)
{
    cs_error cause = {0};
    deadline_renew(&talk->due);
    talk->unpushed_bytes = 0;
    for (;;) {
        cs_error latest;
        if (attempt(talk, met, &latest) == CS_OK)
            return CS_OK;
        session_disconnect(talk);
        /* Running out of time during a retry says less than the failure that led to it. */
        bool out_of_time = deadline_left_ms(&talk->due) == 0;
        if (!out_of_time || talk->backoff_ms == 0 || cause.status == CS_OK ||
            !failure_is_transient(latest.status))
            cause = latest;
        if (!is_worth_retrying(talk, latest.status) || !back_off(talk))
            return report(talk, &cause, error);
    }
}

static bool is_welcomed(const session *talk)
{
    return talk->phase >= SESSION_WELCOMED;
}

static bool is_registered(const session *talk)
{
    return talk->phase == SESSION_REGISTERED;
}

static bool is_written(const session *talk)
{
    return outbox_unwritten(&talk->box).size == 0;
}

static bool has_room(const session *talk)
{
    return talk->box.size == 0 || talk->box.size < talk->max_pending_bytes;
}

static bool is_drained(const session *talk)
{
    return talk->box.size == 0;
}

static bool is_answered(const session *talk)
{
    return !talk->request;
}

cs_status session_connect(session *talk, cs_error *error)
{
    return talk->max_payload ? CS_OK : drive(talk, is_welcomed, error);
}

cs_status session_register(session *talk, cs_error *error)
{
    talk->wants_id = true;
    cs_status status = drive(talk, is_registered, error);
    talk->wants_id = false;
    return status;
}

cs_status session_put(session *talk, cs_span sketch, const cs_batch *batch, cs_error *error)
{
    if (talk->unpushed_bytes >= PUSH_SIZE || !has_room(talk)) {
        cs_status status = drive(talk, has_room, error);
        if (status != CS_OK)
            return status;
    }
    size_t before = talk->box.size;
    if (!outbox_put(&talk->box, sketch, batch))
        return cs_fail_memory(error);
    talk->unpushed_bytes += talk->box.size - before;
    return CS_OK;
}

cs_status session_push(session *talk, cs_error *error)
{
    return is_drained(talk) ? CS_OK : drive(talk, is_written, error);
}

cs_status session_drain(session *talk, cs_error *error)
{
    return is_drained(talk) ? CS_OK : drive(talk, is_drained, error);
}

cs_status session_call(session *talk, const frame_request *request, cs_error *error)
{
    cs_status status = session_drain(talk, error);
    if (status != CS_OK)
        return status;
    talk->request = request;
    status = drive(talk, is_answered, error);
    talk->request = NULL;
    return status;
}

void session_end(session *talk)
{
    if (talk->phase == SESSION_REGISTERED && is_drained(talk)) {
        frame_end(&talk->control, frame_begin(&talk->control, FRAME_UNREGISTER));
        channel_write(&talk->chan, cs_buf_span(&talk->control), &(size_t){0}, NULL);
    }
    session_disconnect(talk);
    outbox_free(&talk->box);
    cs_buf_free(&talk->response);
    tls_free(talk->tls);
    if (talk->token)
        explicit_bzero(talk->token, strlen(talk->token));
    free(talk->token);
}
