#include "server/net/connection.h"

#include "proto/binary/frame.h"
#include "server/base/log.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

enum {
    READ_SIZE = 128 << 10,
    /* What a connection may hold without drawing on the node's buffers, so that large requests that
     * use them up do not stop small ones. */
    ALLOWANCE = 16 << 10,
    LINGER_MS = 5000
};

/* Nearly all input is decoded right here, where it stays in the cache. Only what is left of an
 * incomplete message is kept by its connection. */
static char workspace[2 * READ_SIZE];

static void on_poll(uv_poll_t *poll, int status, int events);

size_t connection_unsent(const connection *conn)
{
    return conn->out.size - conn->out_sent;
}

bool connection_listening(const connection *conn)
{
    return !conn->paused && !conn->yielding && !conn->finishing && !conn->closing &&
           (conn->protocol->drained || connection_unsent(conn) <= conn->self->settings->max_unread);
}

static void on_closed(uv_handle_t *handle)
{
    connection *conn = handle->data;
    node *self = conn->self;
    if (conn->protocol->closed)
        conn->protocol->closed(conn);
    self->traffic[TRANSPORT_TCP].connections -= conn->inbound;
    budget_hold(&self->buffers, &conn->share, 0, NULL);
    DL_DELETE(self->connections, conn);
    wire_close(&conn->line);
    cs_buf_free(&conn->in);
    cs_buf_free(&conn->out);
    free(conn);
}

void connection_close(connection *conn, const cs_error *why)
{
    if (conn->closing)
        return;
    if (why && conn->cause.status == CS_OK)
        conn->cause = *why;
    conn->closing = true;
    uv_close((uv_handle_t *)&conn->poll, on_closed);
}

/* Polls for what the connection can use. Input that waits in memory is called for by polling for
 * output, which is nearly always possible, so that it too takes its turn. */
static void watch(connection *conn)
{
    if (conn->closing)
        return;
    int events = 0;
    if (conn->line.handshaking) {
        events = wire_handshake_writes(&conn->line) ? UV_WRITABLE : UV_READABLE;
    } else {
        bool listening = connection_listening(conn);
        if ((listening || conn->finishing) && !conn->input_ended)
            events |= UV_READABLE;
        if (connection_unsent(conn) > 0 || (listening && conn->stalled))
            events |= UV_WRITABLE;
    }
    if (events != conn->events)
        uv_poll_start(&conn->poll, events, on_poll);
    conn->events = events;
}

/* The budget counts bytes in use, so a few of them must not keep a large buffer alive. */
static void trim(cs_buf *buf)
{
    if (buf->failed || buf->capacity <= ALLOWANCE + 4 * buf->size)
        return;
    cs_buf rest = {0};
    cs_buf_put(&rest, buf->data, buf->size);
    cs_buf_free(buf);
    *buf = rest;
}

static cs_status hold_buffers(connection *conn, cs_error *error)
{
    trim(&conn->in);
    trim(&conn->out);
    size_t size = conn->in.size + conn->out.size;
    if (conn->in.failed || conn->out.failed)
        return cs_fail_memory(error);
    return budget_hold(&conn->self->buffers, &conn->share, size - CS_MIN(size, ALLOWANCE), error);
}

cs_status connection_check_room(const connection *conn, size_t size, cs_error *error)
{
    const budget *buffers = &conn->self->buffers;
    if (size <= ALLOWANCE || size <= budget_left(buffers))
        return CS_OK;
    return cs_fail(error, CS_LIMIT, "there is no room for a reply of %zu bytes (--max-buffered)",
                   size);
}

static bool write_out(connection *conn)
{
    size_t size;
    cs_error error;
    cs_span unsent = cs_span_skip(cs_buf_span(&conn->out), conn->out_sent);
    if (wire_write(&conn->line, unsent, &size, &error) != WIRE_OK) {
        connection_close(conn, &error);
        return false;
    }
    conn->sent_bytes += size;
    conn->out_sent += size;
    if (size > 0)
        conn->active_ms = uv_now(conn->self->loop);
    if (size > 0 && conn->finishing)
        conn->waiting_since_ms = conn->active_ms;
    if (conn->out_sent >= conn->out.size / 2) {
        cs_buf_consume(&conn->out, conn->out_sent);
        conn->out_sent = 0;
    }
    return true;
}

void connection_flush(connection *conn)
{
    if (conn->closing || conn->receiving)
        return;
    if (conn->output_ended)
        conn->out.size = 0;
    bool sending = connection_unsent(conn) > 0 && !conn->line.handshaking && !conn->out.failed;
    if (sending && !write_out(conn))
        return;

    cs_error error;
    if (hold_buffers(conn, &error) != CS_OK) {
        log_warning("dropping %s: %s", conn->address, error.message);
        connection_close(conn, &error);
        return;
    }
    if (conn->finishing && conn->out.size == 0 && !conn->output_ended) {
        wire_end(&conn->line);
        conn->output_ended = true;
    }
    if (conn->output_ended && conn->input_ended)
        connection_close(conn, NULL);
    watch(conn);
}

void connection_flush_later(connection *conn)
{
    watch(conn);
}

void connection_finish(connection *conn)
{
    if (conn->finishing)
        return;
    conn->finishing = true;
    conn->waiting_since_ms = uv_now(conn->self->loop);
    connection_flush(conn);
}

void connection_refuse(connection *conn, const cs_error *why)
{
    if (conn->finishing || conn->closing)
        return;
    conn->cause = *why;
    conn->self->traffic[TRANSPORT_TCP].errors++;
    log_warning("hanging up on %s: %s", conn->address, why->message);
    if (conn->protocol->refuse)
        conn->protocol->refuse(conn, why);
    connection_finish(conn);
}

void connection_refuse_in_frame(connection *conn, const cs_error *why)
{
    frame_put_error(&conn->out, 0, why);
}

void connection_pause(connection *conn)
{
    conn->paused = true;
    if (!conn->receiving)
        watch(conn);
}

void connection_resume(connection *conn)
{
    conn->paused = false;
    connection_flush(conn);
}

void connection_yield(connection *conn)
{
    conn->yielding = true;
}

static size_t deliver(connection *conn, cs_span bytes)
{
    size_t used = 0;
    conn->receiving = true;
    for (bool unasked = true; unasked && connection_listening(conn);) {
        const connection_protocol *asked = conn->protocol;
        used += asked->receive(conn, cs_span_skip(bytes, used), conn->input_ended);
        unasked = conn->protocol != asked;
    }
    conn->receiving = false;
    conn->stalled = !connection_listening(conn);
    conn->yielding = false;
    return used;
}

/* Delivers the input, which is in the workspace or else in `in`, and keeps what is not used. */
static void consume(connection *conn, cs_span bytes)
{
    size_t used = deliver(conn, bytes);
    if (used == bytes.size || conn->finishing) {
        cs_buf_free(&conn->in);
    } else if (bytes.data == workspace) {
        conn->in.size = 0;
        cs_buf_put(&conn->in, bytes.data + used, bytes.size - used);
    } else {
        cs_buf_consume(&conn->in, used);
    }
    if (conn->finishing)
        return;

    if (used > 0 || conn->waiting_since_ms == 0)
        conn->waiting_since_ms = conn->in.size > 0 ? uv_now(conn->self->loop) : 0;
    cs_error error;
    if (hold_buffers(conn, &error) != CS_OK) {
        cs_buf_free(&conn->in);
        connection_refuse(conn, &error);
    }
}

/* A socket that stays readable keeps its place in the kernel's list, ahead of any that became ready
 * during its turn, and a query would wait for two turns. Polling it afresh puts it last. */
static void go_to_the_back(connection *conn)
{
    uv_poll_stop(&conn->poll);
    conn->events = 0;
}

static void read_in(connection *conn)
{
    if (conn->finishing)
        cs_buf_free(&conn->in);
    size_t kept = conn->in.size;
    bool large = kept > READ_SIZE;
    char *room = large ? cs_buf_reserve(&conn->in, READ_SIZE) : workspace + kept;
    size_t wanted = CS_MIN(conn->turn_size, READ_SIZE);
    size_t size = 0;
    cs_error error;
    wire_result result = room ? wire_read(&conn->line, room, wanted, &size, &error) : WIRE_OK;
    conn->received_bytes += size;
    conn->input_ended = result == WIRE_END;
    if (size > 0)
        conn->active_ms = conn->heard_ms = uv_now(conn->self->loop);
    if (size > wanted / 4)
        go_to_the_back(conn);

    if (large)
        conn->in.size += size;
    else if (kept > 0)
        memcpy(workspace, conn->in.data, kept);
    consume(conn, (cs_span){large ? conn->in.data : workspace, kept + size});
    if (result == WIRE_FAILED)
        connection_close(conn, &error);
}

static void close_broken(connection *conn)
{
    int cause = 0;
    socklen_t size = sizeof cause;
    getsockopt(conn->line.fd, SOL_SOCKET, SO_ERROR, &cause, &size);
    cs_error error;
    cs_error_set(&error, CS_NETWORK, "%s", cause ? strerror(cause) : "connection lost");
    connection_close(conn, &error);
}

static void shake_hands(connection *conn)
{
    cs_error error;
    if (wire_handshake(&conn->line, &error) == WIRE_OK)
        return;
    if (conn->inbound)
        connection_refuse(conn, &error);
    connection_close(conn, &error);
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    connection *conn = poll->data;
    if (status < 0)
        close_broken(conn);
    else if (conn->line.handshaking)
        shake_hands(conn);
    else if (conn->stalled && connection_listening(conn))
        consume(conn, cs_buf_span(&conn->in));
    else if (events & UV_READABLE)
        read_in(conn);

    bool had_output = connection_unsent(conn) > 0;
    connection_flush(conn);
    if (had_output && connection_unsent(conn) == 0 && conn->protocol->drained &&
        connection_listening(conn))
        conn->protocol->drained(conn);
}

connection *connection_open(node *self, int fd, const endpoint *other)
{
    static uint64_t opened;
    connection *conn = must_alloc(sizeof *conn);
    if (uv_poll_init(self->loop, &conn->poll, fd) != 0) {
        free(conn);
        close(fd);
        return NULL;
    }
    int on = 1;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    conn->poll.data = conn;
    conn->self = self;
    conn->serial = ++opened;
    conn->turn_size = READ_SIZE;
    conn->line.fd = fd;
    conn->active_ms = conn->heard_ms = conn->waiting_since_ms = uv_now(self->loop);
    endpoint_format(conn->address, other);
    DL_APPEND(self->connections, conn);
    conn->events = UV_READABLE;
    uv_poll_start(&conn->poll, conn->events, on_poll);
    return conn;
}

void connection_allow_silence(connection *conn)
{
    conn->waiting_since_ms = 0;
}

void connection_secure(connection *conn, const char *host)
{
    cs_error error;
    if (wire_secure(&conn->line, host, &error) != CS_OK)
        connection_close(conn, &error);
    else if (host)
        shake_hands(conn);
    watch(conn);
}

static void check_time(connection *conn, uint64_t now_ms)
{
    const options *settings = conn->self->settings;
    uint64_t waited_ms = conn->waiting_since_ms ? now_ms - conn->waiting_since_ms : 0;
    cs_error error;
    if (conn->finishing) {
        if (waited_ms > LINGER_MS)
            connection_close(conn, NULL);
    } else if (conn->paused) {
        conn->active_ms = now_ms; /* it waits for us */
        conn->waiting_since_ms = 0;
    } else if (now_ms - conn->active_ms > settings->idle_timeout_ms) {
        bool unread = connection_unsent(conn) > 0 || conn->stalled;
        cs_error_set(&error, CS_TIMEOUT, "%s for too long (--idle-timeout)",
                     unread ? "replies were left unread" : "the connection was idle");
        connection_refuse(conn, &error);
    } else if (!conn->patient && !conn->stalled && waited_ms > settings->request_timeout_ms) {
        cs_error_set(&error, CS_TIMEOUT, "a message took too long to arrive (--request-timeout)");
        connection_refuse(conn, &error);
    }
}

void connections_sweep(node *self)
{
    for (connection *conn = self->connections; conn; conn = conn->next)
        check_time(conn, uv_now(self->loop));
}

void connections_close(node *self)
{
    for (connection *conn = self->connections; conn; conn = conn->next)
        connection_close(conn, NULL);
}
