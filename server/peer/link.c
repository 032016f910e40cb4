#include "server/peer/peer.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/forward/courier.h"

#include <fnmatch.h>
#include <inttypes.h>

enum {
    HEARTBEAT_MS = 1000,
    SILENCE_MS = 10000,
    LEAVING_SILENCE_MS = 3000, /* so that there is time to dial again */
    CLOCK_SAMPLES = 3,
    CLOCK_TOLERANCE_MS = 2000
};

bool link_carries(const peer *other, cs_span sketch)
{
    char name[NAME_MAX_SIZE + 1];
    memcpy(name, sketch.data, sketch.size);
    name[sketch.size] = '\0';
    return fnmatch(other->filter, name, 0) == 0;
}

bool link_shares(const peer *other, const entry *named)
{
    return !entry_is_blank(named) && link_carries(other, cs_span_of(named->name));
}

static peer_role opposite(peer_role role)
{
    if (role == ROLE_PEER)
        return ROLE_PEER;
    return role == ROLE_UPSTREAM ? ROLE_DOWNSTREAM : ROLE_UPSTREAM;
}

void link_greet(peer *other)
{
    if (other->forward) {
        courier_probe(&other->conn->out);
        return;
    }
    const state *all = &other->self->all;
    peer_greeting greeting = {
        .role = opposite(other->role),
        .incarnation = all->sketches.writer.incarnation,
        .time_ms = clock_unix_ms(),
        .contact_us = all->sketches.sketch_count ? all->contact_us : 0,
        .max_payload = (uint32_t)other->self->settings->max_frame,
        .filter = cs_span_of(other->filter),
        .format = CS_FORMAT_2,
    };
    peer_put_greeting(&other->conn->out, &greeting);
}

/* A delay makes the other clock look slow, so the largest of a few readings is the truest. */
static void read_clock(peer *other, uint64_t time_ms, bool at_once)
{
    int64_t offset_ms = (int64_t)(time_ms - clock_unix_ms());
    if (other->clock_samples++ == 0 || offset_ms > other->best_offset_ms)
        other->best_offset_ms = offset_ms;
    if (!at_once && other->clock_samples < CLOCK_SAMPLES)
        return;
    other->clock_samples = 0;
    other->clock_offset_ms = other->best_offset_ms;
    if (cs_magnitude(other->clock_offset_ms) > CLOCK_TOLERANCE_MS) {
        cs_error skew;
        cs_error_set(&skew, CS_CONFLICT,
                     "its clock is %" PRIu64 " ms %s this one, which shifts windows and resets",
                     cs_magnitude(other->clock_offset_ms),
                     other->clock_offset_ms > 0 ? "ahead of" : "behind");
        problem_note(other, cs_span_of(""), &skew);
    }
}

void link_established(peer *other, uint64_t their_time_ms)
{
    other->greeted = true;
    other->conn->patient = true;
    log_info("peer %s: connected", other->address);
    problems_clear(other);
    read_clock(other, their_time_ms, true);
}

void link_heard(peer *other, uint64_t their_time_ms)
{
    other->accepted = true;
    if (other->dial)
        other->dial->failures = 0;
    read_clock(other, their_time_ms, false);
}

static cs_status check_greeting(const peer *other, const peer_greeting *greeting, cs_error *error)
{
    const registry *sketches = &other->self->all.sketches;
    if (sketches->settings->forward)
        return cs_fail(error, CS_CONFLICT,
                       "a daemon that forwards takes no parts; forward to it, or link to %s",
                       sketches->settings->forward);
    if (greeting->incarnation == sketches->writer.incarnation)
        return cs_fail(error, CS_INVALID, "a daemon cannot be its own peer");
    if (greeting->contact_us != 0 && greeting->contact_us < sketches->forgotten_us)
        return cs_fail(error, CS_FORBIDDEN,
                       "the link is refused: one side was away for longer than --mark-lifetime and "
                       "could bring deleted sketches back; start that side on an empty directory");
    return CS_OK;
}

static cs_status on_greeting(peer *other, cs_span payload, cs_error *error)
{
    peer_greeting greeting;
    cs_status status = peer_read_greeting(payload, &greeting, error);
    if (status == CS_OK)
        status = check_greeting(other, &greeting, error);
    if (status != CS_OK)
        return status;

    if (!other->dial) {
        other->role = greeting.role;
        memcpy(other->filter, greeting.filter.data, greeting.filter.size);
        link_greet(other);
    }
    other->max_payload = greeting.max_payload;
    other->format = greeting.format;
    link_established(other, greeting.time_ms);
    link_tick(other);
    return CS_OK;
}

static cs_status on_heartbeat(peer *other, const peer_message *heartbeat, cs_error *error)
{
    (void)error;
    other->self->all.contact_us = clock_unix_us();
    link_heard(other, heartbeat->time_ms);
    return CS_OK;
}

/* It refuses a sketch of this side's, unless it tells of a part of its own that is too large. */
static cs_status on_problem(peer *other, const peer_message *message, cs_error *error)
{
    (void)error;
    problem_note(other, message->sketch, &message->problem);
    if (message->problem.status == CS_TOO_LARGE)
        other->self->traffic[TRANSPORT_TCP].errors++;
    else
        backlog_refuse(other, message->sketch);
    return CS_OK;
}

static cs_status on_message(peer *other, const frame *in, cs_error *error)
{
    static cs_status (*const handlers[])(peer *, const peer_message *, cs_error *) = {
        [FRAME_HEARTBEAT - FRAME_LINK] = on_heartbeat, [FRAME_OFFER - FRAME_LINK] = receive_offer,
        [FRAME_ANSWER - FRAME_LINK] = send_on_answer,  [FRAME_PART - FRAME_LINK] = receive_part,
        [FRAME_PROBLEM - FRAME_LINK] = on_problem,
    };
    peer_message message;
    cs_status status = peer_read_message(in, &message, error);
    if (status != CS_OK)
        return status;
    bool in_step = send_in_step(other);
    status = handlers[in->type - FRAME_LINK](other, &message, error);
    if (in_step)
        send_skip(other);
    return status;
}

static cs_status on_frame(peer *other, const frame *in, cs_error *error)
{
    if (other->forward) {
        forward_receive(other, in);
        return CS_OK;
    }
    if (in->type == FRAME_ERROR) {
        uint64_t sequence;
        if (!frame_read_error(in->payload, &sequence, error))
            return cs_fail(error, CS_CORRUPT, "an ERROR frame is malformed");
        connection_close(other->conn, error);
        return CS_OK;
    }
    if (other->greeted)
        return on_message(other, in, error);
    if (in->type == FRAME_WELCOME)
        return CS_OK;
    if (in->type == FRAME_LINK)
        return on_greeting(other, in->payload, error);
    return cs_fail(error, CS_INVALID, "a link must open with a LINK frame");
}

static size_t receive(connection *conn, cs_span bytes, bool last)
{
    peer *other = conn->owner;
    cs_error error;
    cs_status status = CS_OK;
    if (!other->dial)
        status = rights_check(tokens_rights(&conn->self->keys, &other->token), MAY_MANAGE, &error);

    size_t limit = other->forward ? FORWARD_MAX_ANSWER : conn->self->settings->max_frame;
    size_t used = 0;
    while (status == CS_OK && connection_listening(conn)) {
        frame in;
        frame_result result = frame_decode(cs_span_skip(bytes, used), limit, &in, &error);
        if (result == FRAME_INCOMPLETE)
            break;
        status = result == FRAME_WHOLE ? on_frame(other, &in, &error) : error.status;
        used += result == FRAME_WHOLE ? in.size : 0;
    }
    if (status != CS_OK)
        connection_refuse(conn, &error);
    else if (last)
        connection_close(conn, NULL);
    return used;
}

static void drained(connection *conn)
{
    send_pump(conn->owner);
}

static void closed(connection *conn)
{
    peer *other = conn->owner;
    if (conn->cause.status == CS_OK)
        cs_error_set(&conn->cause, CS_NETWORK, "the connection was closed");
    bool done = other->forward && forward_reset(other);
    send_reset(other);
    held_drop(&other->confirmations);
    if (other->greeted)
        problems_clear(other);
    other->sent_bytes += conn->sent_bytes;
    other->received_bytes += conn->received_bytes;
    other->conn = NULL;
    other->greeted = other->accepted = false;
    if (done) {
        other->dial->due_ms = UINT64_MAX;
    } else if (other->dial) {
        dialer_failed(other, &conn->cause);
    } else {
        log_info("peer %s: gone: %s", other->address, conn->cause.message);
        peer_remove(other);
    }
}

void link_attach(peer *other, connection *conn)
{
    static const connection_protocol protocol = {receive, drained, connection_refuse_in_frame,
                                                 closed};
    conn->protocol = &protocol;
    conn->owner = other;
    other->conn = conn;
    other->heartbeat_ms = 0;
}

void link_tick(peer *other)
{
    connection *conn = other->conn;
    uint64_t now_ms = peer_now_ms(other);
    unsigned silence_ms = other->dial && peer_leaving(other) ? LEAVING_SILENCE_MS : SILENCE_MS;
    if (other->forward)
        silence_ms += forward_patience_ms(other);
    if (now_ms - conn->heard_ms > silence_ms) {
        cs_error error;
        cs_error_set(&error, CS_TIMEOUT, "nothing was heard for %u seconds", silence_ms / 1000);
        connection_close(conn, &error);
    } else if (other->greeted && now_ms >= other->heartbeat_ms && connection_listening(conn)) {
        other->heartbeat_ms = now_ms + HEARTBEAT_MS;
        if (other->forward)
            courier_probe(&conn->out);
        else
            peer_put_heartbeat(&conn->out, clock_unix_ms());
        connection_flush_later(conn);
    }
}
