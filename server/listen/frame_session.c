#include "server/listen/frame_session.h"

#include "io/clock.h"
#include "proto/binary/forward.h"
#include "proto/binary/peer.h"
#include "server/api/api.h"
#include "server/base/log.h"
#include "server/forward/intake.h"
#include "server/listen/ingest.h"
#include "server/peer/peers.h"

#include <inttypes.h>

enum {
    MAX_ANONYMOUS_PAYLOAD = 1024, /* room for a token, before one has been shown */
    TURN_US = 400, /* one read can bring thousands of queries, each of them over a whole sketch */
    RUN_BATCHES = 32
};

typedef struct frame_session {
    connection *conn;
    token_digest token;
    rights held;

    bool registered;
    client_id id;
    uint64_t sequence; /* of the last batch, while not registered */
    uint64_t expired;  /* updates: the registered client's, or else this connection's */
    commit_waiter acknowledger;

    /* What consecutive batches of one read share, since a small one costs less than finding it. */
    struct batch_run {
        size_t count;
        uint64_t now_us;
        client *sender;
    } run;
    cs_span unread; /* the rest of that read */
    bool singly;    /* joined batches of it were refused, and the one at fault must be found */

    /* A reply that takes several turns, within the frame that it will be. Later frames wait. */
    api_reply unfinished;

    /* A reply that must wait for the commit. Nothing more is read until it has gone. */
    commit_waiter replier;
    cs_buf reply;
    bool reply_is_last;
} frame_session;

/* A client that sends no times never sees the count, and so gets the bytes of release 1.0. */
static void put_progress(cs_buf *out, uint64_t sequence, uint64_t expired)
{
    cs_buf_put_u64(out, sequence);
    if (expired > 0)
        cs_buf_put_u64(out, expired);
}

static void on_batches_committed(commit_waiter *waiter, uint64_t sequence, const cs_error *failure)
{
    const frame_session *session = CONTAINER_OF(waiter, frame_session, acknowledger);
    connection *conn = session->conn;
    if (failure) {
        connection_refuse(conn, failure);
    } else if (!conn->finishing) {
        size_t start = frame_begin(&conn->out, FRAME_ACK);
        put_progress(&conn->out, sequence, session->expired);
        frame_end(&conn->out, start);
        connection_flush(conn);
    }
}

/* Appends one buffer to another and frees it. A large one should not have to be copied. */
static void move_to(cs_buf *out, cs_buf *frames)
{
    if (out->size == 0 && !out->failed) {
        cs_buf_free(out);
        *out = *frames;
        *frames = (cs_buf){0};
        return;
    }
    cs_buf_put(out, frames->data, frames->size);
    out->failed |= frames->failed;
    cs_buf_free(frames);
}

/* Makes the body so far the start of a frame. */
static void begin_response(api_reply *reply)
{
    cs_buf response = {0};
    frame_begin(&response, FRAME_RESPONSE);
    cs_buf_put_u16(&response, reply->status);
    cs_buf_put(&response, reply->body.data, reply->body.size);
    cs_buf_free(&reply->body);
    reply->body = response;
}

static void on_reply_committed(commit_waiter *waiter, uint64_t unused, const cs_error *failure)
{
    (void)unused;
    frame_session *session = CONTAINER_OF(waiter, frame_session, replier);
    connection *conn = session->conn;
    if (failure) {
        connection_refuse(conn, failure);
    } else if (!conn->finishing) {
        move_to(&conn->out, &session->reply);
        (session->reply_is_last ? connection_finish : connection_resume)(conn);
    }
    cs_buf_free(&session->reply);
}

static void reply_after_commit(frame_session *session)
{
    if (commit_wait(&session->conn->self->commits, &session->replier, 0))
        connection_pause(session->conn);
    else
        on_reply_committed(&session->replier, 0, NULL);
}

/* Hangs up once every earlier batch has been acknowledged, after an error if there is one. */
static void conclude(frame_session *session, uint64_t sequence, const cs_error *why)
{
    if (why) {
        session->conn->self->traffic[TRANSPORT_TCP].errors++;
        log_warning("hanging up on %s: %s", session->conn->address, why->message);
        frame_put_error(&session->reply, sequence, why);
    }
    session->reply_is_last = true;
    reply_after_commit(session);
}

/* A frame that could never be buffered is refused at once, and not told to try again. */
static uint64_t largest_payload(const options *settings)
{
    return CS_MIN(settings->max_frame, CS_MAX(settings->max_buffered, MAX_ANONYMOUS_PAYLOAD));
}

static cs_status on_hello(frame_session *session, cs_span payload, cs_error *error)
{
    connection *conn = session->conn;
    cs_reader reader = {.rest = payload};
    session->token = token_digest_of(cs_read_string(&reader));
    if (!cs_read_all(&reader))
        return cs_fail(error, CS_INVALID, "a HELLO frame is malformed");
    session->held = tokens_rights(&conn->self->keys, &session->token);
    if (session->held == MAY_NOTHING)
        return rights_check(session->held, MAY_ALL, error);

    size_t start = frame_begin(&conn->out, FRAME_WELCOME);
    cs_buf_put_u32(&conn->out, (uint32_t)largest_payload(conn->self->settings));
    frame_end(&conn->out, start);
    return CS_OK;
}

static cs_status fail_unknown_client(cs_error *error)
{
    return cs_fail(error, CS_UNKNOWN_CLIENT,
                   "the daemon no longer knows this client's id, so it cannot tell which of its "
                   "batches were counted");
}

static cs_status on_register(frame_session *session, cs_span payload, cs_error *error)
{
    static const client_id none;
    node *self = session->conn->self;
    if (payload.size != sizeof session->id)
        return cs_fail(error, CS_INVALID, "a REGISTER frame is malformed");
    cs_status status = commit_admit(&self->commits, error);
    if (status != CS_OK)
        return status;

    memcpy(&session->id, payload.data, payload.size);
    client *sender = memcmp(&session->id, &none, sizeof none) == 0
                         ? clients_issue(&self->all.senders)
                         : clients_find(&self->all.senders, &session->id);
    if (!sender)
        return fail_unknown_client(error);
    sender->connection = session->conn->serial;
    session->id = sender->id;
    session->registered = true;
    session->expired = sender->expired;

    size_t start = frame_begin(&session->reply, FRAME_REGISTERED);
    cs_buf_put(&session->reply, &sender->id, sizeof sender->id);
    put_progress(&session->reply, sender->sequence, sender->expired);
    frame_end(&session->reply, start);
    reply_after_commit(session);
    return CS_OK;
}

/* The client that this connection speaks for, or NULL if it has not registered. */
static cs_status find_sender(const frame_session *session, client **sender, cs_error *error)
{
    node *self = session->conn->self;
    *sender = NULL;
    cs_status status = commit_admit(&self->commits, error);
    if (status != CS_OK || !session->registered)
        return status;
    *sender = clients_find(&self->all.senders, &session->id);
    if (!*sender)
        return fail_unknown_client(error);
    if ((*sender)->connection == 0)
        return cs_fail(error, CS_STORAGE, "a commit has failed; connect and register again");
    if ((*sender)->connection != session->conn->serial)
        return cs_fail(error, CS_CONFLICT, "a newer connection has taken over this client's id");
    return CS_OK;
}

static cs_status on_unregister(frame_session *session, cs_span payload, cs_error *error)
{
    (void)payload;
    client *sender;
    cs_status status = find_sender(session, &sender, error);
    if (status == CS_OK && sender)
        clients_forget(&session->conn->self->all.senders, sender);
    session->registered = false;
    return status;
}

/* Takes in the small batches that follow too, since they cost less together. */
static cs_status ingest_joined(frame_session *session, frame_updates *updates, cs_error *error)
{
    static cs_batcher room;
    node *self = session->conn->self;
    uint64_t now_us = session->run.now_us;
    frame_updates joined = *updates;
    cs_span unread = session->unread;
    if (!session->singly &&
        frame_join_updates(&unread, largest_payload(self->settings), &joined, &room)) {
        if (ingest_batch(self, TRANSPORT_TCP, joined.sketch, &joined.batch, now_us, error) ==
            CS_OK) {
            session->unread = unread;
            *updates = joined;
            return CS_OK;
        }
        session->singly = true;
    }
    return ingest_batch(self, TRANSPORT_TCP, updates->sketch, &updates->batch, now_us, error);
}

static cs_status apply(frame_session *session, frame_updates *updates, cs_error *error)
{
    node *self = session->conn->self;
    client *sender = session->run.sender;
    uint64_t last = sender ? sender->sequence : session->sequence;
    if (updates->sequence == 0 || updates->sequence - 1 > last)
        return cs_fail(error, CS_INVALID, "batch %" PRIu64 " does not follow batch %" PRIu64,
                       updates->sequence, last);
    if (updates->sequence <= last) {
        self->traffic[TRANSPORT_TCP].repeats++;
        return CS_OK;
    }
    uint64_t expired_before = self->traffic[TRANSPORT_TCP].expired;
    cs_status status = ingest_joined(session, updates, error);
    if (status != CS_OK)
        return status;
    session->expired += self->traffic[TRANSPORT_TCP].expired - expired_before;
    if (sender) {
        sender->expired = session->expired;
        clients_advance(&self->all.senders, sender, updates->sequence);
    } else {
        session->sequence = updates->sequence;
    }
    return CS_OK;
}

static cs_status on_updates(frame_session *session, cs_span payload, cs_error *error)
{
    if (session->run.count++ == 0) {
        session->run.now_us = clock_unix_us();
        if (find_sender(session, &session->run.sender, error) != CS_OK)
            return error->status;
    }

    frame_updates updates = {0};
    cs_status status = frame_read_updates(payload, &updates, error);
    if (status == CS_OK)
        status = apply(session, &updates, error);
    if (status != CS_OK)
        conclude(session, updates.sequence, error);
    else if (!commit_wait(&session->conn->self->commits, &session->acknowledger, updates.sequence))
        on_batches_committed(&session->acknowledger, updates.sequence, NULL);
    return CS_OK;
}

static void proceed(frame_session *session)
{
    api_reply *reply = &session->unfinished;
    uint16_t status = reply->status;
    if (api_proceed(reply)) {
        connection_yield(session->conn);
        return;
    }
    cs_error error;
    bool fits = connection_check_room(session->conn, reply->body.size, &error) == CS_OK;
    if (!fits)
        api_refuse(reply, &error);
    if (!fits || reply->status != status) /* a refusal has replaced the frame */
        begin_response(reply);
    frame_end(&reply->body, 0);
    move_to(reply->after_commit ? &session->reply : &session->conn->out, &reply->body);
    if (reply->after_commit)
        reply_after_commit(session);
}

static cs_status on_request(frame_session *session, cs_span payload, cs_error *error)
{
    frame_request request;
    cs_status status = frame_read_request(payload, &request, error);
    if (status != CS_OK)
        return status;
    session->unfinished = (api_reply){0};
    api_handle(session->conn->self, &request, session->held, TRANSPORT_TCP, &session->unfinished);
    begin_response(&session->unfinished);
    proceed(session);
    return CS_OK;
}

static cs_status on_probe(frame_session *session, cs_span payload, cs_error *error)
{
    (void)payload;
    (void)error;
    const node *self = session->conn->self;
    forward_put_route(&session->conn->out, clock_unix_ms(), self->all.sketches.writer.incarnation,
                      peers_onward(self));
    return CS_OK;
}

static cs_status on_parcels(frame_session *session, cs_span payload, cs_error *error)
{
    node *self = session->conn->self;
    client *sender;
    cs_status status = find_sender(session, &sender, error);
    if (status != CS_OK)
        return status;
    if (!sender)
        return cs_fail(error, CS_INVALID, "a PARCELS frame must follow REGISTER");
    status = intake_parcels(&self->all, sender, payload, clock_unix_us(),
                            &self->traffic[TRANSPORT_TCP], &session->reply, error);
    if (status == CS_OK)
        reply_after_commit(session);
    return status;
}

static const struct handler {
    rights needed; /* a request's depend on its route */
    cs_status (*handle)(frame_session *session, cs_span payload, cs_error *error);
} handlers[] = {
    [FRAME_HELLO] = {MAY_NOTHING, on_hello},          [FRAME_REGISTER] = {MAY_UPDATE, on_register},
    [FRAME_UNREGISTER] = {MAY_UPDATE, on_unregister}, [FRAME_UPDATES] = {MAY_UPDATE, on_updates},
    [FRAME_REQUEST] = {MAY_NOTHING, on_request},      [FRAME_PROBE] = {MAY_UPDATE, on_probe},
    [FRAME_PARCELS] = {MAY_UPDATE, on_parcels},
};

static cs_status dispatch(frame_session *session, const frame *message, cs_error *error)
{
    if (message->type >= CS_COUNT_OF(handlers) || !handlers[message->type].handle)
        return cs_fail(error, CS_UNSUPPORTED, "frames of type %u are not taken here",
                       message->type);
    const struct handler *handler = &handlers[message->type];
    cs_status status = rights_check(session->held, handler->needed, error);
    return status == CS_OK ? handler->handle(session, message->payload, error) : status;
}

static void closed(connection *conn)
{
    frame_session *session = conn->owner;
    commit_cancel(&conn->self->commits, &session->acknowledger);
    commit_cancel(&conn->self->commits, &session->replier);
    api_reply_free(&session->unfinished);
    cs_buf_free(&session->reply);
    free(session);
}

static frame_result next_frame(const frame_session *session, cs_span bytes, frame *message,
                               cs_error *error)
{
    const options *settings = session->conn->self->settings;
    bool anonymous = session->held == MAY_NOTHING;
    size_t limit = anonymous ? MAX_ANONYMOUS_PAYLOAD : largest_payload(settings);
    frame_result result = frame_decode(bytes, limit, message, error);
    if (result == FRAME_INVALID && error->status == CS_TOO_LARGE && anonymous)
        rights_check(session->held, MAY_ALL, error);
    else if (result == FRAME_INVALID && error->status == CS_TOO_LARGE)
        cs_error_set(error, CS_TOO_LARGE, "%s (%s)", error->message,
                     limit == settings->max_frame ? "--max-frame" : "--max-buffered");
    return result;
}

/* Returns whether the run is over, after a frame of this type. */
static bool end_run(frame_session *session, uint8_t type)
{
    if (type != FRAME_UPDATES || session->run.count == RUN_BATCHES)
        session->run.count = 0;
    return session->run.count == 0;
}

static size_t receive(connection *conn, cs_span bytes, bool last)
{
    frame_session *session = conn->owner;
    session->held = tokens_rights(&conn->self->keys, &session->token);
    session->run.count = 0;
    session->singly = false;
    uint64_t turn_ends_us = clock_steady_us() + TURN_US;
    size_t used = 0;
    if (session->unfinished.sequel)
        proceed(session);
    while (connection_listening(conn)) {
        frame message;
        cs_error error;
        frame_result result = next_frame(session, cs_span_skip(bytes, used), &message, &error);
        if (result == FRAME_INCOMPLETE) {
            if (last)
                conclude(session, 0, NULL);
            break;
        }
        if (result == FRAME_WHOLE && message.type == FRAME_LINK) {
            token_digest token = session->token;
            closed(conn);
            peers_accept(conn, &token);
            break;
        }
        session->unread = cs_span_skip(bytes, used + (result == FRAME_WHOLE ? message.size : 0));
        bool taken = result == FRAME_WHOLE && dispatch(session, &message, &error) == CS_OK;
        used = bytes.size - session->unread.size;
        if (!taken)
            conclude(session, 0, &error);
        else if (used < bytes.size && end_run(session, message.type) &&
                 clock_steady_us() > turn_ends_us)
            connection_yield(conn);
    }
    return used;
}

void frame_session_start(connection *conn)
{
    static const connection_protocol protocol = {receive, .refuse = connection_refuse_in_frame,
                                                 .closed = closed};
    frame_session *session = must_alloc(sizeof *session);
    session->conn = conn;
    session->acknowledger.done = on_batches_committed;
    session->replier.done = on_reply_committed;
    conn->protocol = &protocol;
    conn->owner = session;
}
