#include "server/net/channel.h"

#include "proto/frame.h"
#include "server/base/log.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

enum {
    READ_SIZE = 128 << 10,
    /* What a channel may hold without drawing on the node's buffers, so that large requests that
     * use them up do not stop small ones. */
    ALLOWANCE = 16 << 10,
    LINGER_MS = 5000
};

/* Nearly all input is decoded right here, where it stays in the cache. Only what is left of an
 * incomplete message is kept by its channel. */
static char workspace[2 * READ_SIZE];

static void on_poll(uv_poll_t *poll, int status, int events);

size_t channel_unsent(const channel *link)
{
    return link->out.size - link->out_sent;
}

bool channel_listening(const channel *link)
{
    return !link->paused && !link->yielding && !link->finishing && !link->closing &&
           (link->protocol->drained || channel_unsent(link) <= link->self->settings->max_unread);
}

static void on_closed(uv_handle_t *handle)
{
    channel *link = handle->data;
    node *self = link->self;
    if (link->protocol->closed)
        link->protocol->closed(link);
    self->traffic[TRANSPORT_TCP].connections -= link->inbound;
    budget_hold(&self->buffers, &link->share, 0, NULL);
    DL_DELETE(self->channels, link);
    wire_close(&link->line);
    cs_buf_free(&link->in);
    cs_buf_free(&link->out);
    free(link);
}

void channel_close(channel *link, const cs_error *why)
{
    if (link->closing)
        return;
    if (why && link->cause.status == CS_OK)
        link->cause = *why;
    link->closing = true;
    uv_close((uv_handle_t *)&link->poll, on_closed);
}

/* Polls for what the channel can use. Input that waits in memory is called for by polling for
 * output, which is nearly always possible, so that it too takes its turn. */
static void watch(channel *link)
{
    if (link->closing)
        return;
    int events = 0;
    if (link->line.handshaking) {
        events = wire_handshake_writes(&link->line) ? UV_WRITABLE : UV_READABLE;
    } else {
        bool listening = channel_listening(link);
        if ((listening || link->finishing) && !link->input_ended)
            events |= UV_READABLE;
        if (channel_unsent(link) > 0 || (listening && link->stalled))
            events |= UV_WRITABLE;
    }
    if (events != link->events)
        uv_poll_start(&link->poll, events, on_poll);
    link->events = events;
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

static cs_status hold_buffers(channel *link, cs_error *error)
{
    trim(&link->in);
    trim(&link->out);
    size_t size = link->in.size + link->out.size;
    if (link->in.failed || link->out.failed)
        return cs_fail_memory(error);
    return budget_hold(&link->self->buffers, &link->share, size - CS_MIN(size, ALLOWANCE), error);
}

cs_status channel_check_room(const channel *link, size_t size, cs_error *error)
{
    const budget *buffers = &link->self->buffers;
    if (size <= ALLOWANCE || size <= budget_left(buffers))
        return CS_OK;
    return cs_fail(error, CS_LIMIT, "there is no room for a reply of %zu bytes (--max-buffered)",
                   size);
}

static bool write_out(channel *link)
{
    size_t size;
    cs_error error;
    cs_span unsent = cs_span_skip(cs_buf_span(&link->out), link->out_sent);
    if (wire_write(&link->line, unsent, &size, &error) != WIRE_OK) {
        channel_close(link, &error);
        return false;
    }
    link->sent_bytes += size;
    link->out_sent += size;
    if (size > 0)
        link->active_ms = uv_now(link->self->loop);
    if (size > 0 && link->finishing)
        link->waiting_since_ms = link->active_ms;
    if (link->out_sent >= link->out.size / 2) {
        cs_buf_consume(&link->out, link->out_sent);
        link->out_sent = 0;
    }
    return true;
}

void channel_flush(channel *link)
{
    if (link->closing || link->receiving)
        return;
    if (link->output_ended)
        link->out.size = 0;
    bool sending = channel_unsent(link) > 0 && !link->line.handshaking && !link->out.failed;
    if (sending && !write_out(link))
        return;

    cs_error error;
    if (hold_buffers(link, &error) != CS_OK) {
        log_warning("dropping %s: %s", link->address, error.message);
        channel_close(link, &error);
        return;
    }
    if (link->finishing && link->out.size == 0 && !link->output_ended) {
        wire_end(&link->line);
        link->output_ended = true;
    }
    if (link->output_ended && link->input_ended)
        channel_close(link, NULL);
    watch(link);
}

void channel_flush_later(channel *link)
{
    watch(link);
}

void channel_finish(channel *link)
{
    if (link->finishing)
        return;
    link->finishing = true;
    link->waiting_since_ms = uv_now(link->self->loop);
    channel_flush(link);
}

void channel_refuse(channel *link, const cs_error *why)
{
    if (link->finishing || link->closing)
        return;
    link->cause = *why;
    link->self->traffic[TRANSPORT_TCP].errors++;
    log_warning("hanging up on %s: %s", link->address, why->message);
    if (link->protocol->refuse)
        link->protocol->refuse(link, why);
    channel_finish(link);
}

void channel_refuse_in_frame(channel *link, const cs_error *why)
{
    frame_put_error(&link->out, 0, why);
}

void channel_pause(channel *link)
{
    link->paused = true;
    if (!link->receiving)
        watch(link);
}

void channel_resume(channel *link)
{
    link->paused = false;
    channel_flush(link);
}

void channel_yield(channel *link)
{
    link->yielding = true;
}

static size_t deliver(channel *link, cs_span bytes)
{
    size_t used = 0;
    link->receiving = true;
    for (bool unasked = true; unasked && channel_listening(link);) {
        const channel_protocol *asked = link->protocol;
        used += asked->receive(link, cs_span_skip(bytes, used), link->input_ended);
        unasked = link->protocol != asked;
    }
    link->receiving = false;
    link->stalled = !channel_listening(link);
    link->yielding = false;
    return used;
}

/* Delivers the input, which is in the workspace or else in `in`, and keeps what is not used. */
static void consume(channel *link, cs_span bytes)
{
    size_t used = deliver(link, bytes);
    if (used == bytes.size || link->finishing) {
        cs_buf_free(&link->in);
    } else if (bytes.data == workspace) {
        link->in.size = 0;
        cs_buf_put(&link->in, bytes.data + used, bytes.size - used);
    } else {
        cs_buf_consume(&link->in, used);
    }
    if (link->finishing)
        return;

    if (used > 0 || link->waiting_since_ms == 0)
        link->waiting_since_ms = link->in.size > 0 ? uv_now(link->self->loop) : 0;
    cs_error error;
    if (hold_buffers(link, &error) != CS_OK) {
        cs_buf_free(&link->in);
        channel_refuse(link, &error);
    }
}

/* A socket that stays readable keeps its place in the kernel's list, ahead of any that became ready
 * during its turn, and a query would wait for two turns. Polling it afresh puts it last. */
static void go_to_the_back(channel *link)
{
    uv_poll_stop(&link->poll);
    link->events = 0;
}

static void read_in(channel *link)
{
    if (link->finishing)
        cs_buf_free(&link->in);
    size_t kept = link->in.size;
    bool large = kept > READ_SIZE;
    char *room = large ? cs_buf_reserve(&link->in, READ_SIZE) : workspace + kept;
    size_t size = 0;
    cs_error error;
    wire_result result = room ? wire_read(&link->line, room, READ_SIZE, &size, &error) : WIRE_OK;
    link->received_bytes += size;
    link->input_ended = result == WIRE_END;
    if (size > 0)
        link->active_ms = link->heard_ms = uv_now(link->self->loop);
    if (size > READ_SIZE / 4)
        go_to_the_back(link);

    if (large)
        link->in.size += size;
    else if (kept > 0)
        memcpy(workspace, link->in.data, kept);
    consume(link, (cs_span){large ? link->in.data : workspace, kept + size});
    if (result == WIRE_FAILED)
        channel_close(link, &error);
}

static void close_broken(channel *link)
{
    int cause = 0;
    socklen_t size = sizeof cause;
    getsockopt(link->line.fd, SOL_SOCKET, SO_ERROR, &cause, &size);
    cs_error error;
    cs_error_set(&error, CS_NETWORK, "%s", cause ? strerror(cause) : "connection lost");
    channel_close(link, &error);
}

static void shake_hands(channel *link)
{
    cs_error error;
    if (wire_handshake(&link->line, &error) == WIRE_OK)
        return;
    if (link->inbound)
        channel_refuse(link, &error);
    channel_close(link, &error);
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    channel *link = poll->data;
    if (status < 0)
        close_broken(link);
    else if (link->line.handshaking)
        shake_hands(link);
    else if (link->stalled && channel_listening(link))
        consume(link, cs_buf_span(&link->in));
    else if (events & UV_READABLE)
        read_in(link);

    bool had_output = channel_unsent(link) > 0;
    channel_flush(link);
    if (had_output && channel_unsent(link) == 0 && link->protocol->drained &&
        channel_listening(link))
        link->protocol->drained(link);
}

channel *channel_open(node *self, int fd, const endpoint *other)
{
    static uint64_t opened;
    channel *link = must_alloc(sizeof *link);
    if (uv_poll_init(self->loop, &link->poll, fd) != 0) {
        free(link);
        close(fd);
        return NULL;
    }
    int on = 1;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    link->poll.data = link;
    link->self = self;
    link->serial = ++opened;
    link->line.fd = fd;
    link->active_ms = link->heard_ms = link->waiting_since_ms = uv_now(self->loop);
    endpoint_format(link->address, other);
    DL_APPEND(self->channels, link);
    link->events = UV_READABLE;
    uv_poll_start(&link->poll, link->events, on_poll);
    return link;
}

void channel_allow_silence(channel *link)
{
    link->waiting_since_ms = 0;
}

void channel_secure(channel *link, const char *host)
{
    cs_error error;
    if (wire_secure(&link->line, host, &error) != CS_OK)
        channel_close(link, &error);
    else if (host)
        shake_hands(link);
    watch(link);
}

static void check_time(channel *link, uint64_t now_ms)
{
    const options *settings = link->self->settings;
    uint64_t waited_ms = link->waiting_since_ms ? now_ms - link->waiting_since_ms : 0;
    cs_error error;
    if (link->finishing) {
        if (waited_ms > LINGER_MS)
            channel_close(link, NULL);
    } else if (link->paused) {
        link->active_ms = now_ms; /* it waits for us */
        link->waiting_since_ms = 0;
    } else if (now_ms - link->active_ms > settings->idle_timeout_ms) {
        bool unread = channel_unsent(link) > 0 || link->stalled;
        cs_error_set(&error, CS_TIMEOUT, "%s for too long (--idle-timeout)",
                     unread ? "replies were left unread" : "the connection was idle");
        channel_refuse(link, &error);
    } else if (!link->patient && !link->stalled && waited_ms > settings->request_timeout_ms) {
        cs_error_set(&error, CS_TIMEOUT, "a message took too long to arrive (--request-timeout)");
        channel_refuse(link, &error);
    }
}

void channels_sweep(node *self)
{
    for (channel *link = self->channels; link; link = link->next)
        check_time(link, uv_now(self->loop));
}

void channels_close(node *self)
{
    for (channel *link = self->channels; link; link = link->next)
        channel_close(link, NULL);
}
