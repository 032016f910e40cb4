#include "server/peer/peers.h"

#include "server/peer/peer.h"

enum {
    TICK_MS = 100,
    DEFAULT_PORT = 7061
};

static void on_tick(uv_timer_t *timer)
{
    const peers *all = timer->data;
    for (peer *other = all->list; other; other = other->next) {
        if (other->dial)
            dialer_tick(other);
        if (other->forward) {
            forward_tick(other);
        } else {
            backlog_tick(other);
            send_tick(other);
        }
        if (other->conn)
            link_tick(other);
        problems_tick(other);
    }
    if (!all->list)
        uv_timer_stop(timer);
}

static peer *add_peer(node *self)
{
    peers *all = self->links;
    peer *other = must_alloc(sizeof *other);
    other->self = self;
    DL_APPEND(all->list, other);
    if (!uv_is_active((uv_handle_t *)&all->timer))
        uv_timer_start(&all->timer, on_tick, 0, CS_MIN(self->settings->peer_interval_ms, TICK_MS));
    return other;
}

void peer_remove(peer *other)
{
    DL_DELETE(other->self->links->list, other);
    problems_clear(other);
    backlog_free(&other->owed);
    free(other->forward);
    free(other->dial);
    free(other);
}

/* HOST:PORT, or HOST:PORT/FILTER. */
static cs_status configure(node *self, const char *text, peer_role role, cs_error *error)
{
    const char *slash = strchrnul(text, '/');
    const char *filter = *slash ? slash + 1 : "*";
    peer *other = add_peer(self);
    other->role = role;
    other->dial = must_alloc(sizeof *other->dial);
    snprintf(other->address, sizeof other->address, "%.*s", (int)(slash - text), text);
    snprintf(other->filter, sizeof other->filter, "%s", filter);
    if (*filter == '\0' || strlen(filter) > PEER_MAX_FILTER_SIZE)
        return cs_fail(error, CS_INVALID, "the filter of %s must have 1 to %d characters",
                       other->address, PEER_MAX_FILTER_SIZE);
    return address_parse((cs_span){text, (size_t)(slash - text)}, DEFAULT_PORT,
                         &other->dial->target, error);
}

cs_status peers_start(node *self, cs_error *error)
{
    peers *all = self->links = must_alloc(sizeof *all);
    uv_timer_init(self->loop, &all->timer);
    all->timer.data = all;

    const options *settings = self->settings;
    cs_status status = peers_reload(self, error);
    for (size_t i = 0; status == CS_OK && i < settings->peers.count; i++)
        status = configure(self, settings->peers.items[i], ROLE_PEER, error);
    for (size_t i = 0; status == CS_OK && i < settings->upstreams.count; i++)
        status = configure(self, settings->upstreams.items[i], ROLE_UPSTREAM, error);
    if (status == CS_OK && settings->forward) {
        status = configure(self, settings->forward, ROLE_UPSTREAM, error);
        forward_start(all->list);
    }
    return status;
}

/* The link of --forward, which is the only one of its daemon; or NULL. */
static const peer *forwarding(const node *self)
{
    return self->settings->forward ? self->links->list : NULL;
}

const forward_route *peers_onward(const node *self)
{
    static const forward_route none;
    return forwarding(self) ? forward_onward(forwarding(self)) : &none;
}

cs_status peers_reload(node *self, cs_error *error)
{
    const char *path = self->settings->peer_token_file;
    cs_buf token = {0};
    cs_status status = path ? token_read(path, &token, error) : CS_OK;
    cs_buf_free(status == CS_OK ? &self->links->token : &token);
    if (status == CS_OK)
        self->links->token = token;
    return status;
}

void peers_accept(connection *conn, const token_digest *token)
{
    peer *other = add_peer(conn->self);
    other->token = *token;
    snprintf(other->address, sizeof other->address, "%s", conn->address);
    link_attach(other, conn);
}

void peers_restart(node *self)
{
    cs_error why;
    cs_error_set(&why, CS_STORAGE, "a commit failed here");
    for (peer *other = self->links ? self->links->list : NULL; other; other = other->next)
        if (other->conn)
            connection_close(other->conn, &why);
}

/* One that came in is a link only once it has said what kind. */
static bool is_link(const peer *other)
{
    return other->dial || other->greeted;
}

void peers_leave(node *self)
{
    peers *all = self->links;
    all->leaving = true;
    for (peer *other = all->list; other; other = other->next)
        if (other->dial)
            other->dial->due_ms = 0;
    on_tick(&all->timer);
}

bool peers_busy(const node *self)
{
    if (forwarding(self))
        return forward_busy(forwarding(self));
    for (const peer *other = self->links->list; other; other = other->next)
        if (other->out.in_round || (is_link(other) && !backlog_is_empty(other)))
            return true;
    return false;
}

bool peers_report_undelivered(const node *self)
{
    if (forwarding(self))
        return forward_report_undelivered(forwarding(self));
    bool any = false;
    for (const peer *other = self->links->list; other; other = other->next) {
        if (is_link(other) && !backlog_is_empty(other)) {
            backlog_report(other);
            any = true;
        }
    }
    return any;
}

void peers_report(const node *self, void (*visit)(void *context, const peer_report *report),
                  void *context)
{
    static const char *const role_names[] = {
        [ROLE_PEER] = "peer",
        [ROLE_DOWNSTREAM] = "downstream",
        [ROLE_UPSTREAM] = "upstream",
    };
    for (const peer *other = self->links->list; other; other = other->next) {
        if (!is_link(other))
            continue;
        uint64_t since_ms = other->owed.since_ms;
        peer_report report = {
            .address = other->address,
            .role = role_names[other->role],
            .filter = other->filter,
            .connected = other->accepted,
            .lag_ms = since_ms ? peer_now_ms(other) - since_ms : 0,
            .clock_offset_ms = other->clock_offset_ms,
            .sent_bytes = other->sent_bytes + (other->conn ? other->conn->sent_bytes : 0),
            .received_bytes =
                other->received_bytes + (other->conn ? other->conn->received_bytes : 0),
            .problems = other->problems.items,
            .problem_count = other->problems.count,
        };
        if (other->forward)
            forward_describe(other, &report);
        visit(context, &report);
    }
}

void peers_stop(node *self)
{
    peers *all = self->links;
    all->stopped = true;
    uv_close((uv_handle_t *)&all->timer, NULL);
    for (peer *other = all->list; other; other = other->next)
        if (other->dial && other->dial->resolving)
            uv_cancel((uv_req_t *)&other->dial->lookup);
}

void peers_free(node *self)
{
    peer *other;
    peer *next;
    DL_FOREACH_SAFE (self->links->list, other, next)
        peer_remove(other);
    cs_buf_free(&self->links->token);
    free(self->links);
}
