#include "server/peer/peer.h"

#include "server/base/random.h"

#include <errno.h>
#include <unistd.h>

enum {
    FIRST_PAUSE_MS = 100,
    LONGEST_PAUSE_MS = 5000,
    LEAVING_PAUSE_MS = 400
};

void dialer_failed(peer *other, const cs_error *why)
{
    dialer *dial = other->dial;
    uint64_t pause_ms = (uint64_t)FIRST_PAUSE_MS << CS_MIN(dial->failures, 16);
    pause_ms = CS_MIN(pause_ms, peer_leaving(other) ? LEAVING_PAUSE_MS : LONGEST_PAUSE_MS);
    /* At random, so that a fleet does not come back all at once. */
    dial->due_ms = peer_now_ms(other) + pause_ms / 2 + random_u64() % (pause_ms / 2);
    dial->address_turn += dial->failures > 0;
    dial->failures++;
    if (!other->self->links->stopped)
        problem_note(other, cs_span_of(""), why);
}

static endpoint choose_address(const struct addrinfo *found, unsigned turn)
{
    unsigned count = 1;
    for (const struct addrinfo *each = found->ai_next; each; each = each->ai_next)
        count++;
    for (turn %= count; turn > 0 && found->ai_next; turn--)
        found = found->ai_next;
    endpoint chosen = {.size = found->ai_addrlen};
    memcpy(&chosen.address, found->ai_addr, found->ai_addrlen);
    return chosen;
}

static cs_status connect_to(peer *other, const endpoint *target, cs_error *error)
{
    int fd = socket(target->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || (connect(fd, (const struct sockaddr *)&target->address, target->size) != 0 &&
                   errno != EINPROGRESS)) {
        cs_error_set(error, CS_NETWORK, "%s", strerror(errno));
        if (fd >= 0)
            close(fd);
        return CS_NETWORK;
    }
    connection *conn = connection_open(other->self, fd, target);
    if (!conn)
        return cs_fail(error, CS_NETWORK, "cannot poll a new socket");
    link_attach(other, conn);
    if (other->self->settings->peer_tls)
        connection_secure(conn, other->dial->target.host);

    size_t start = frame_begin(&conn->out, FRAME_HELLO);
    cs_buf_put_string(&conn->out, cs_buf_span(&other->self->links->token));
    frame_end(&conn->out, start);
    link_greet(other);
    connection_flush(conn);
    return CS_OK;
}

static void on_resolved(uv_getaddrinfo_t *lookup, int failure, struct addrinfo *found)
{
    peer *other = lookup->data;
    other->dial->resolving = false;
    cs_error error;
    cs_status status = CS_OK;
    if (failure) {
        status = cs_fail(&error, CS_NETWORK, "cannot resolve the name: %s", uv_strerror(failure));
    } else if (!other->self->links->stopped) {
        endpoint target = choose_address(found, other->dial->address_turn);
        status = connect_to(other, &target, &error);
    }
    uv_freeaddrinfo(found);
    if (status != CS_OK)
        dialer_failed(other, &error);
}

/* Lookups share libuv's threads with commits, but it lets them take only half. */
void dialer_tick(peer *other)
{
    dialer *dial = other->dial;
    if (other->conn || dial->resolving || peer_now_ms(other) < dial->due_ms)
        return;
    char port[8];
    snprintf(port, sizeof port, "%u", dial->target.port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    dial->lookup.data = other;
    dial->resolving = true;
    int failure = uv_getaddrinfo(other->self->loop, &dial->lookup, on_resolved, dial->target.host,
                                 port, &hints);
    if (failure)
        on_resolved(&dial->lookup, failure, NULL);
}
