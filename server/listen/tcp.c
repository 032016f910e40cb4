#include "server/listen/tcp.h"

#include "proto/binary/frame.h"
#include "server/base/log.h"
#include "server/listen/frame_session.h"
#include "server/listen/line_session.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

/* While it is not known what the other side speaks, a reason is given as a line. */
#define REFUSAL "ERR line 0: %s\n"

enum {
    ACCEPTS_AT_ONCE = 64
};

struct tcp_port {
    node *self;
    uv_poll_t poll;
    int fd;
    int spare_fd; /* given up for a moment, to turn a connection away when no other is left */
};

static size_t choose_protocol(connection *conn, cs_span bytes, bool last)
{
    if (bytes.size > 0 && (uint8_t)bytes.data[0] == FRAME_MAGIC)
        frame_session_start(conn);
    else if (bytes.size > 0 || last)
        line_session_start(conn);
    return 0;
}

static void refuse_undecided(connection *conn, const cs_error *why)
{
    if (!conn->line.handshaking)
        cs_buf_printf(&conn->out, REFUSAL, why->message);
}

static void turn_away(tcp_port *port, int fd, const char *reason)
{
    port->self->traffic[TRANSPORT_TCP].refused_connections++;
    log_warning("refusing a connection: %s", reason);
    if (!port->self->settings->tls_cert)
        dprintf(fd, REFUSAL, reason);
    recv(fd, NULL, INT_MAX, MSG_TRUNC); /* closing with input unread would reset the connection */
    close(fd);
}

static void shed_one(tcp_port *port)
{
    if (port->spare_fd >= 0)
        close(port->spare_fd);
    int fd = accept4(port->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0)
        turn_away(port, fd, "the daemon has no file descriptor left");
    port->spare_fd = fcntl(port->fd, F_DUPFD_CLOEXEC, 0);
}

static void take(tcp_port *port, int fd, const endpoint *other)
{
    static const connection_protocol undecided = {choose_protocol, .refuse = refuse_undecided};
    node *self = port->self;
    transport_tally *tally = &self->traffic[TRANSPORT_TCP];
    if (tally->connections >= self->settings->max_connections) {
        turn_away(port, fd, "too many connections (--max-connections)");
        return;
    }
    connection *conn = connection_open(self, fd, other);
    if (!conn)
        return;
    conn->protocol = &undecided;
    conn->inbound = true;
    tally->connections++;
    if (self->settings->tls_cert)
        connection_secure(conn, NULL);
    else if (!self->settings->token_file) /* a pipe's first line may be long in coming */
        connection_allow_silence(conn);
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    tcp_port *port = poll->data;
    for (int i = 0; i < ACCEPTS_AT_ONCE; i++) {
        endpoint other = {.size = sizeof other.address};
        int fd = accept4(port->fd, (struct sockaddr *)&other.address, &other.size,
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0) {
            if (errno == EMFILE || errno == ENFILE)
                shed_one(port);
            return;
        }
        take(port, fd, &other);
    }
}

cs_status tcp_start(node *self, int fd, tcp_port **out, cs_error *error)
{
    tcp_port *port = must_alloc(sizeof *port);
    int failure = uv_poll_init(self->loop, &port->poll, fd);
    if (failure) {
        free(port);
        close(fd);
        return cs_fail(error, CS_NETWORK, "cannot poll the TCP port: %s", uv_strerror(failure));
    }
    port->self = self;
    port->fd = fd;
    port->spare_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    port->poll.data = port;
    uv_poll_start(&port->poll, UV_READABLE, on_readable);
    *out = port;
    return CS_OK;
}

static void on_closed(uv_handle_t *handle)
{
    tcp_port *port = handle->data;
    if (port->spare_fd >= 0)
        close(port->spare_fd);
    close(port->fd);
    free(port);
}

void tcp_stop(tcp_port *port)
{
    uv_close((uv_handle_t *)&port->poll, on_closed);
}
