/*
 * One HTTP connection, and the request that it is on.
 *
 *     idle -> head -> body -> writing or committing -> answered -> idle
 *
 * All that the head can refuse is refused before a byte of the body is read. libmicrohttpd takes no
 * reply in mid-upload, so after a later refusal the rest of the body is discarded.
 *
 * libmicrohttpd times only silence. A deadline of our own ends a request that is trickled in, and a
 * reply that is trickled out.
 */
#include "server/http/http_connection.h"

#include "proto/text/scan.h"
#include "server/api/api.h"
#include "server/base/log.h"
#include "server/http/http_head.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>

enum {
    SMALL_REPLY_SIZE = 64 * 1024 /* always sent: the limit on connections bounds them */
};

typedef enum stage {
    IDLE,
    HEAD,
    BODY,
    WRITING,    /* a reply with a sequel; the connection is suspended */
    COMMITTING, /* likewise */
    ANSWERED,   /* the reply is ready, or on its way */
    ABANDONED
} stage;

typedef struct exchange {
    stage at;
    char *target; /* as it came, still percent-encoded */
    http_head head;
    token_digest token;
    cs_buf body;
    api_reply reply;
    size_t share; /* of the node's buffers: for the body, and then for a large reply */
} exchange;

typedef struct http_connection {
    http_port *port;
    struct MHD_Connection *connection;
    uv_timer_t deadline;
    commit_waiter waiter;
    bool cut_short; /* it was answered before its body came, and may still be sending that */
    exchange now;
    struct http_connection *prev, *next;
} http_connection;

static node *node_of(const http_connection *caller)
{
    return caller->port->self;
}

static int socket_of(const http_connection *caller)
{
    return MHD_get_connection_info(caller->connection, MHD_CONNECTION_INFO_CONNECTION_FD)
        ->connect_fd;
}

/* Shutting the socket down makes libmicrohttpd close the connection in its own time. */
static void on_deadline(uv_timer_t *deadline)
{
    http_connection *caller = deadline->data;
    if (caller->now.at == HEAD || caller->now.at == BODY) {
        cs_error refusal;
        cs_error_set(&refusal, CS_TIMEOUT,
                     "the request did not arrive within %" PRIu64 "ms (--request-timeout)",
                     node_of(caller)->settings->request_timeout_ms);
        node_of(caller)->traffic[TRANSPORT_HTTP].errors++;
        log_warning("closed an HTTP connection: %s", refusal.message);
        http_port_blurt(caller->port, socket_of(caller), &refusal);
        caller->now.at = ABANDONED;
    }
    shutdown(socket_of(caller), SHUT_RDWR);
}

static void allow_ms(http_connection *caller, uint64_t timeout_ms)
{
    uv_update_time(node_of(caller)->loop); /* a long request leaves the loop's clock behind */
    uv_timer_start(&caller->deadline, on_deadline, timeout_ms, 0);
}

static void drop_body(http_connection *caller)
{
    cs_buf_free(&caller->now.body);
    budget_hold(&node_of(caller)->buffers, &caller->now.share, 0, NULL);
}

static void refuse(http_connection *caller, const cs_error *refusal)
{
    drop_body(caller);
    node_of(caller)->traffic[TRANSPORT_HTTP].errors++;
    api_refuse(&caller->now.reply, refusal);
    caller->now.at = ANSWERED;
}

static void resume(http_connection *caller)
{
    caller->now.at = ANSWERED;
    MHD_resume_connection(caller->connection);
    http_port_wake(caller->port);
}

static void on_commit(commit_waiter *waiter, uint64_t progress, const cs_error *failure)
{
    (void)progress;
    http_connection *caller = CONTAINER_OF(waiter, http_connection, waiter);
    if (failure)
        refuse(caller, failure);
    resume(caller);
}

static http_connection *welcome(http_port *port, struct MHD_Connection *connection)
{
    const options *settings = port->self->settings;
    http_connection *caller = must_alloc(sizeof *caller);
    caller->port = port;
    caller->connection = connection;
    caller->waiter.done = on_commit;
    uv_timer_init(port->self->loop, &caller->deadline);
    caller->deadline.data = caller;
    /* Nothing tells us of a TLS handshake or a request line until it is whole. */
    allow_ms(caller, CS_MIN(settings->idle_timeout_ms, settings->request_timeout_ms));
    DL_APPEND(port->connections, caller);
    port->self->traffic[TRANSPORT_HTTP].connections++;
    return caller;
}

static void on_closed(uv_handle_t *deadline)
{
    free(deadline->data);
}

static void part_with(http_connection *caller)
{
    http_port *port = caller->port;
    int fd = caller->cut_short ? fcntl(socket_of(caller), F_DUPFD_CLOEXEC, 0) : -1;
    if (fd >= 0)
        linger_on(&port->leaving, port->self->loop, fd);
    DL_DELETE(port->connections, caller);
    port->self->traffic[TRANSPORT_HTTP].connections--;
    uv_close((uv_handle_t *)&caller->deadline, on_closed);
}

void http_connection_notify(void *context, struct MHD_Connection *connection, void **socket_context,
                            enum MHD_ConnectionNotificationCode event)
{
    if (event == MHD_CONNECTION_NOTIFY_STARTED)
        *socket_context = welcome(context, connection);
    else
        part_with(*socket_context);
}

/* libmicrohttpd goes on to parse the query in its own buffer, where `target` lies. We have no use
 * for that, and at about 500 parameters 0.9.75 runs out of room and never answers. */
static void hide_query(char *target)
{
    char *mark = strchr(target, '?');
    if (mark)
        mark[1] = '\0';
}

/* The only place that sees the target whole: later, its query has been cut off. */
void *http_connection_begin(void *context, const char *target, struct MHD_Connection *connection)
{
    const http_port *port = context;
    http_connection *caller =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    caller->now.at = HEAD;
    target = target ? target : "";
    caller->now.target = must(strdup(target));
    hide_query((char *)target);
    allow_ms(caller, port->self->settings->request_timeout_ms);
    return caller;
}

void http_connection_end(void *context, struct MHD_Connection *connection, void **request_context,
                         enum MHD_RequestTerminationCode why)
{
    (void)connection, (void)why;
    const http_port *port = context;
    http_connection *caller = *request_context;
    drop_body(caller);
    api_reply_free(&caller->now.reply);
    free(caller->now.target);
    caller->now = (exchange){.at = IDLE};
    allow_ms(caller, port->self->settings->idle_timeout_ms);
}

static frame_request request_of(const exchange *now, const char *method)
{
    return (frame_request){
        .method = cs_span_of(method),
        .target = cs_span_of(now->target),
        .content_type = now->head.content_type,
        .idempotency_key = now->head.idempotency_key,
        .body = cs_buf_span(&now->body),
    };
}

static rights rights_of(const http_connection *caller)
{
    return tokens_rights(&node_of(caller)->keys, &caller->now.token);
}

/* A link from anywhere may lead to the dashboard. A token is proof enough of who is calling. */
static cs_status check_caller(const http_connection *caller, const frame_request *request,
                              cs_error *error)
{
    const node *self = node_of(caller);
    const http_head *head = &caller->now.head;
    if (http_head_check_origin(head, error) && !api_is_open(request))
        return CS_FORBIDDEN;
    if (self->keys.count > 0)
        return CS_OK;
    return http_head_check_host(head, &self->settings->allow_host, error);
}

/* Holds room for a body that has reached `size` bytes. */
static cs_status hold_body(http_connection *caller, uint64_t size, cs_error *error)
{
    node *self = node_of(caller);
    uint64_t most = CS_MIN(self->settings->max_body, self->buffers.limit);
    if (size > most)
        return cs_fail(error, CS_TOO_LARGE, "the body is over %" PRIu64 " bytes (%s)", most,
                       most == self->settings->max_body ? "--max-body" : "--max-buffered");
    return budget_hold(&self->buffers, &caller->now.share, size, error);
}

static void take_head(http_connection *caller, const char *method)
{
    exchange *now = &caller->now;
    cs_error error;
    cs_status status = http_head_read(caller->connection, &now->head, &error);
    frame_request request = request_of(now, method);
    if (status || check_caller(caller, &request, &error)) {
        refuse(caller, &error);
        return;
    }
    if (node_of(caller)->keys.count > 0)
        now->token = token_digest_of(http_head_token(&now->head));
    now->at = BODY;
    if (!now->head.has_body)
        return;
    if (!api_admit(node_of(caller), &request, rights_of(caller), TRANSPORT_HTTP, &now->reply))
        now->at = ANSWERED;
    else if (hold_body(caller, now->head.body_size, &error))
        refuse(caller, &error);
    /* Only bytes that have come keep their room, or a few promises could take it all. */
    drop_body(caller);
}

static void take_upload(http_connection *caller, cs_span bytes)
{
    cs_buf *body = &caller->now.body;
    cs_error error;
    cs_status status = hold_body(caller, body->size + bytes.size, &error);
    if (status == CS_OK)
        cs_buf_put(body, bytes.data, bytes.size);
    if (status == CS_OK && body->failed)
        status = cs_fail_memory(&error);
    if (status)
        refuse(caller, &error);
}

/* The reader of updates knows gzip by its first bytes, so the header need only be true. */
static cs_status check_encoding(const exchange *now, cs_error *error)
{
    cs_span body = cs_buf_span(&now->body);
    if (!now->head.magic || scan_accept(&body, now->head.magic))
        return CS_OK;
    return cs_fail(error, CS_INVALID, "the Content-Encoding is %s, but the body is not",
                   now->head.magic[0] == '\x1F' ? "gzip" : "zstd");
}

static cs_status hold_reply(http_connection *caller, cs_error *error)
{
    size_t size = caller->now.reply.body.size;
    if (size <= SMALL_REPLY_SIZE ||
        budget_hold(&node_of(caller)->buffers, &caller->now.share, size, NULL) == CS_OK)
        return CS_OK;
    return cs_fail(error, CS_LIMIT, "there is no room for a reply of %zu bytes (--max-buffered)",
                   size);
}

/* The reply is whole. False if it must wait for a commit. */
static bool may_answer(http_connection *caller)
{
    exchange *now = &caller->now;
    cs_error error;
    now->at = ANSWERED;
    if (hold_reply(caller, &error))
        refuse(caller, &error);
    if (!now->reply.after_commit || !commit_wait(&node_of(caller)->commits, &caller->waiter, 0))
        return true;
    now->at = COMMITTING;
    uv_timer_stop(&caller->deadline);
    return false;
}

static void on_turn(uv_timer_t *timer)
{
    http_connection *caller = timer->data;
    if (api_proceed(&caller->now.reply))
        return;
    uv_timer_stop(timer);
    if (may_answer(caller))
        resume(caller);
}

static void take_request(http_connection *caller, const char *method)
{
    node *self = node_of(caller);
    exchange *now = &caller->now;
    cs_error error;
    if (check_encoding(now, &error)) {
        refuse(caller, &error);
        return;
    }
    frame_request request = request_of(now, method);
    api_handle(self, &request, rights_of(caller), TRANSPORT_HTTP, &now->reply);
    drop_body(caller);
    if (api_proceed(&now->reply)) {
        now->at = WRITING;
        uv_timer_start(&caller->deadline, on_turn, 1, 1);
        MHD_suspend_connection(caller->connection);
    } else if (!may_answer(caller)) {
        MHD_suspend_connection(caller->connection);
    }
}

static bool add_headers(struct MHD_Response *response, const api_reply *reply)
{
    static const char policy[] = "default-src 'none'; script-src 'self'; style-src 'self'; "
                                 "img-src 'self'; connect-src 'self'; base-uri 'none'; "
                                 "form-action 'none'; frame-ancestors 'none'";
    const struct {
        const char *name;
        const char *value; /* NULL leaves it out */
    } headers[] = {
        {"Content-Type", reply->content_type},
        {"Cache-Control", "no-store"},
        {"Content-Security-Policy", policy},
        {"X-Content-Type-Options", "nosniff"},
        {"Allow", reply->allow[0] ? reply->allow : NULL},
        {"Retry-After", reply->retry ? "1" : NULL},
        {"WWW-Authenticate", reply->status == MHD_HTTP_UNAUTHORIZED ? "Bearer" : NULL},
    };
    for (size_t i = 0; i < CS_COUNT_OF(headers); i++)
        if (headers[i].value &&
            !MHD_add_response_header(response, headers[i].name, headers[i].value))
            return false;
    return true;
}

/* The body stays ours until http_connection_end. */
static enum MHD_Result send_reply(http_connection *caller)
{
    const api_reply *reply = &caller->now.reply;
    struct MHD_Response *response =
        MHD_create_response_from_buffer(reply->body.size, reply->body.data, MHD_RESPMEM_PERSISTENT);
    if (!response)
        return MHD_NO;
    allow_ms(caller, node_of(caller)->settings->request_timeout_ms);
    enum MHD_Result result = add_headers(response, reply)
                                 ? MHD_queue_response(caller->connection, reply->status, response)
                                 : MHD_NO;
    MHD_destroy_response(response);
    return result;
}

/* After a short read libmicrohttpd waits for an edge, and so misses a hang-up that came with the
 * last bytes. Shutting down the side that has ended makes another edge. */
static void notice_hang_up(const http_connection *caller)
{
    struct pollfd peer = {.fd = socket_of(caller), .events = POLLRDHUP};
    if (poll(&peer, 1, 0) > 0)
        shutdown(peer.fd, SHUT_RD);
}

/* Called for the head, for each piece of the body, at the end, and again after a commit. */
enum MHD_Result http_connection_serve(void *context, struct MHD_Connection *connection,
                                      const char *path, const char *method, const char *version,
                                      const char *upload, size_t *upload_size,
                                      void **request_context)
{
    (void)connection, (void)path, (void)version;
    const http_port *port = context;
    http_connection *caller = *request_context;
    exchange *now = &caller->now;
    if (now->at == ABANDONED || (port->stopping && now->at != ANSWERED))
        return MHD_NO;
    if (now->at == HEAD || *upload_size > 0)
        notice_hang_up(caller);
    if (now->at == HEAD) {
        take_head(caller, method);
        /* A reply this early closes the connection, which only an unwanted body is worth. */
        caller->cut_short = now->at == ANSWERED && now->head.has_body;
        return caller->cut_short ? send_reply(caller) : MHD_YES;
    }
    if (*upload_size > 0) {
        if (now->at == BODY)
            take_upload(caller, (cs_span){upload, *upload_size});
        *upload_size = 0;
        return MHD_YES;
    }
    if (now->at == BODY)
        take_request(caller, method);
    return now->at == ANSWERED ? send_reply(caller) : MHD_YES;
}

void http_connections_abandon(http_port *port)
{
    http_connection *caller;
    DL_FOREACH (port->connections, caller) {
        if (caller->now.at != COMMITTING && caller->now.at != WRITING)
            continue;
        uv_timer_stop(&caller->deadline);
        commit_cancel(&port->self->commits, &caller->waiter);
        caller->now.at = ABANDONED;
        MHD_resume_connection(caller->connection);
    }
}
