/*
 * libmicrohttpd on the loop: it keeps its connections in an epoll set of its own, the loop watches
 * that one descriptor, and each MHD_run says when the next is due.
 *
 * Connections are accepted here. At its own limit, libmicrohttpd would leave new ones waiting in
 * the backlog without a word.
 */
#include "server/http/http.h"

#include "io/tls_policy.h"
#include "server/base/log.h"
#include "server/http/http_connection.h"
#include "server/net/certificates.h"
#include "server/net/sockets.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CONNECTION_MEMORY = 64 * 1024, /* bounds a request's line and headers */
    ACCEPTS_PER_TURN = 64,
    PAUSE_MS = 100,
    LONGEST_IDLE_S = UINT_MAX / 1000 /* 0.9.75 makes milliseconds of it in 32 bits */
};

static void on_events(uv_poll_t *events, int status, int ready)
{
    (void)status, (void)ready;
    http_port_run(events->data);
}

static void admit(http_port *port, int fd, const endpoint *from)
{
    transport_tally *tally = &port->self->traffic[TRANSPORT_HTTP];
    if (tally->connections < port->self->settings->max_connections) {
        /* It closes the socket if it fails. */
        MHD_add_connection(port->daemon, fd, (const struct sockaddr *)&from->address, from->size);
        return;
    }
    cs_error refusal;
    cs_error_set(&refusal, CS_LIMIT, "%" PRIu64 " HTTP connections are open (--max-connections)",
                 tally->connections);
    tally->refused_connections++;
    log_warning("refused a connection: %s", refusal.message);
    http_port_blurt(port, fd, &refusal);
    linger_on(&port->leaving, port->self->loop, fd);
}

static void on_arrivals(uv_poll_t *arrivals, int status, int ready);

static void on_pause_over(uv_timer_t *pause)
{
    http_port *port = pause->data;
    uv_poll_start(&port->arrivals, UV_READABLE, on_arrivals);
}

/* The connection stays in the backlog, and would wake the loop for ever. */
static void pause_arrivals(http_port *port, int cause)
{
    log_warning("cannot accept an HTTP connection: %s", strerror(cause));
    uv_poll_stop(&port->arrivals);
    uv_timer_start(&port->pause, on_pause_over, PAUSE_MS, 0);
}

static void on_arrivals(uv_poll_t *arrivals, int status, int ready)
{
    (void)status, (void)ready;
    http_port *port = arrivals->data;
    const transport_tally *tally = &port->self->traffic[TRANSPORT_HTTP];
    for (unsigned i = 0; i < ACCEPTS_PER_TURN; i++) {
        /* Near the limit the count must be exact. Only a run tells of clients that have left and,
         * from libmicrohttpd 1.0 on, of those just added. */
        if (tally->connections + i >= port->self->settings->max_connections)
            http_port_run(port);
        endpoint from = {.size = sizeof from.address};
        int fd = accept4(port->fd, (struct sockaddr *)&from.address, &from.size,
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM))
            pause_arrivals(port, errno);
        if (fd < 0)
            break;
        admit(port, fd, &from);
    }
}

/* The routes decode the target as it came. libmicrohttpd 1.0 would itself refuse a %00, in HTML. */
static size_t leave_escaped(void *context, struct MHD_Connection *connection, char *text)
{
    (void)context, (void)connection;
    return strlen(text);
}

static struct MHD_Daemon *start_daemon(http_port *port)
{
    const options *settings = port->self->settings;
    uint64_t idle_s = CS_MIN((settings->idle_timeout_ms - 1) / 1000 + 1, LONGEST_IDLE_S);
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_CERT_CALLBACK2, 0, (void *)certificates_retrieve},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:" TLS_POLICY},
        {MHD_OPTION_END, 0, NULL},
    };
    struct MHD_OptionItem items[] = {
        {MHD_OPTION_NOTIFY_CONNECTION, (intptr_t)http_connection_notify, port},
        {MHD_OPTION_URI_LOG_CALLBACK, (intptr_t)http_connection_begin, port},
        {MHD_OPTION_NOTIFY_COMPLETED, (intptr_t)http_connection_end, port},
        {MHD_OPTION_UNESCAPE_CALLBACK, (intptr_t)leave_escaped, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, INT_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)idle_s, NULL},
        {settings->tls_cert ? MHD_OPTION_ARRAY : MHD_OPTION_END, 0, tls},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_NO_LISTEN_SOCKET;
    return MHD_start_daemon(settings->tls_cert ? flags | MHD_USE_TLS : flags, 0, NULL, NULL,
                            http_connection_serve, port, MHD_OPTION_ARRAY, items, MHD_OPTION_END);
}

static void on_closed(uv_handle_t *handle)
{
    http_port *port = handle->data;
    if (--port->open_handles == 0)
        free(port);
}

static void close_handle(http_port *port, void *any)
{
    uv_handle_t *handle = any;
    if (handle->type == UV_UNKNOWN_HANDLE) /* the start failed before it */
        return;
    port->open_handles++;
    uv_close(handle, on_closed);
}

void http_stop(http_port *port)
{
    port->stopping = true;
    if (port->daemon) {
        http_connections_abandon(port);
        MHD_run(port->daemon); /* sends the replies that are ready, and closes the abandoned */
    }
    close_handle(port, &port->arrivals);
    close_handle(port, &port->pause);
    close_handle(port, &port->events);
    close_handle(port, &port->timer);
    close_handle(port, &port->busy);
    if (port->daemon)
        MHD_stop_daemon(port->daemon);
    linger_stop(&port->leaving);
    close(port->fd);
}

static int watch(http_port *port, uv_poll_t *poll, int fd, uv_poll_cb on_readable)
{
    int result = uv_poll_init(port->self->loop, poll, fd);
    poll->data = port;
    return result ? result : uv_poll_start(poll, UV_READABLE, on_readable);
}

static cs_status open_port(http_port *port, cs_error *error)
{
    port->daemon = start_daemon(port);
    if (!port->daemon)
        return cs_fail(error, CS_NETWORK, "libmicrohttpd cannot start");
    int epoll_fd = MHD_get_daemon_info(port->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    int result = watch(port, &port->events, epoll_fd, on_events);
    if (result == 0)
        result = watch(port, &port->arrivals, port->fd, on_arrivals);
    if (result)
        return cs_fail(error, CS_NETWORK, "cannot watch the HTTP port: %s", uv_strerror(result));
    return CS_OK;
}

cs_status http_start(node *self, int fd, http_port **out, cs_error *error)
{
    http_port *port = must_alloc(sizeof *port);
    port->self = self;
    port->fd = fd;
    uv_timer_init(self->loop, &port->pause);
    uv_timer_init(self->loop, &port->timer);
    uv_idle_init(self->loop, &port->busy);
    port->pause.data = port->timer.data = port->busy.data = port;
    cs_status status = open_port(port, error);
    if (status)
        http_stop(port);
    else
        *out = port;
    return status;
}
