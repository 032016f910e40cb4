#include "client/channel.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    READ_SIZE = 1 << 14 /* holds any TLS record, so that none waits where poll cannot see it */
};

static cs_status fail_errno(int code, cs_error *error)
{
    char room[128];
    return cs_fail(error, CS_NETWORK, "%s", strerror_r(code, room, sizeof room));
}

static cs_status resolve(const address *server, int type, struct addrinfo **found, cs_error *error)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", server->port);
    const struct addrinfo hints = {.ai_socktype = type, .ai_flags = AI_NUMERICSERV};
    int code = getaddrinfo(server->host, port, &hints, found);
    if (code == EAI_MEMORY)
        return cs_fail_memory(error);
    if (code != 0)
        return cs_fail(error, CS_NETWORK, "cannot resolve the host: %s", gai_strerror(code));
    return CS_OK;
}

/* Returns an errno value. On EINPROGRESS, as on 0, the channel is open. */
static int begin_connect(channel *chan, const struct addrinfo *target)
{
    int fd = socket(target->ai_family, target->ai_socktype | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    *chan = (channel){.open = true, .fd = fd};
    int code = connect(fd, target->ai_addr, target->ai_addrlen) == 0 ? 0 : errno;
    if (code != 0 && code != EINPROGRESS)
        channel_close(chan);
    return code;
}

/* Retrying a dead port of this machine can pick that very port as the source, and succeed. */
static bool reached_itself(int fd)
{
    struct sockaddr_storage ends[2] = {0};
    socklen_t sizes[2] = {sizeof ends[0], sizeof ends[1]};
    return getsockname(fd, (struct sockaddr *)&ends[0], &sizes[0]) == 0 &&
           getpeername(fd, (struct sockaddr *)&ends[1], &sizes[1]) == 0 &&
           memcmp(&ends[0], &ends[1], sizes[0]) == 0;
}

static int connect_tcp(channel *chan, const struct addrinfo *target, deadline *due)
{
    /* An address that never answers must leave time for the others. */
    uint64_t limit_ms = target->ai_next ? deadline_left_ms(due) / 2 : UINT64_MAX;
    int code = begin_connect(chan, target);
    socklen_t code_size = sizeof code;
    if (code == EINPROGRESS && !deadline_poll(due, chan->fd, POLLOUT, limit_ms))
        code = ETIMEDOUT;
    else if (code == EINPROGRESS && getsockopt(chan->fd, SOL_SOCKET, SO_ERROR, &code, &code_size))
        code = errno;
    if (code == 0 && reached_itself(chan->fd))
        code = ECONNREFUSED;
    if (code == 0)
        setsockopt(chan->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    else
        channel_close(chan);
    return code;
}

cs_status channel_open_tcp(channel *chan, const address *server, deadline *due, cs_error *error)
{
    struct addrinfo *found;
    cs_status status = resolve(server, SOCK_STREAM, &found, error);
    if (status != CS_OK)
        return status;
    int code = EHOSTUNREACH;
    for (const struct addrinfo *target = found; target && code != 0; target = target->ai_next)
        code = connect_tcp(chan, target, due);
    freeaddrinfo(found);
    return code == 0 ? CS_OK : fail_errno(code, error);
}

cs_status channel_secure(channel *chan, tls_client *tls, const char *host, deadline *due,
                         cs_error *error)
{
    chan->tls = tls;
    cs_status status = tls_begin(tls, chan->fd, host, error);
    short events = 0;
    while (status == CS_OK) {
        status = tls_handshake(tls, &events, error);
        if (status != CS_OK || events == 0)
            break;
        if (!deadline_poll(due, chan->fd, events, UINT64_MAX))
            status = cs_fail(error, CS_TIMEOUT, "no answer to the TLS handshake");
    }
    return status;
}

cs_status channel_open_udp(channel *chan, const address *server, cs_error *error)
{
    struct addrinfo *found;
    cs_status status = resolve(server, SOCK_DGRAM, &found, error);
    if (status != CS_OK)
        return status;
    /* Nothing tells a wrong guess, and a daemon listens on IPv4 unless told otherwise. */
    const struct addrinfo *ipv4 = found;
    while (ipv4->ai_next && ipv4->ai_family != AF_INET)
        ipv4 = ipv4->ai_next;
    int code = begin_connect(chan, ipv4->ai_family == AF_INET ? ipv4 : found);
    freeaddrinfo(found);
    return code == 0 ? CS_OK : fail_errno(code, error);
}

void channel_close(channel *chan)
{
    if (chan->tls)
        tls_end(chan->tls);
    if (chan->open)
        close(chan->fd);
    *chan = (channel){0};
}

static cs_status write_some(channel *chan, cs_span bytes, size_t *moved, cs_error *error)
{
    if (chan->tls)
        return tls_write(chan->tls, bytes, moved, error);
    ssize_t result = send(chan->fd, bytes.data, bytes.size, MSG_NOSIGNAL);
    *moved = (size_t)CS_MAX(result, 0);
    return result >= 0 || errno == EAGAIN ? CS_OK : fail_errno(errno, error);
}

cs_status channel_write(channel *chan, cs_span bytes, size_t *written, cs_error *error)
{
    cs_status status = CS_OK;
    size_t moved = 1;
    for (*written = 0; status == CS_OK && moved > 0 && *written < bytes.size; *written += moved)
        status = write_some(chan, cs_span_skip(bytes, *written), &moved, error);
    return status;
}

static cs_status read_some(channel *chan, char *room, size_t size, size_t *moved, cs_error *error)
{
    if (chan->tls)
        return tls_read(chan->tls, room, size, moved, error);
    ssize_t result = recv(chan->fd, room, size, 0);
    *moved = (size_t)CS_MAX(result, 0);
    if (result == 0)
        return cs_fail(error, CS_NETWORK, "the connection was closed");
    return result > 0 || errno == EAGAIN ? CS_OK : fail_errno(errno, error);
}

cs_status channel_read(channel *chan, cs_buf *input, cs_error *error)
{
    char *room = cs_buf_reserve(input, READ_SIZE);
    if (!room)
        return cs_fail_memory(error);
    size_t moved = 0;
    cs_status status = read_some(chan, room, input->capacity - input->size, &moved, error);
    input->size += moved;
    return status;
}

cs_status channel_send_datagram(channel *chan, cs_span datagram, deadline *due, cs_error *error)
{
    while (send(chan->fd, datagram.data, datagram.size, 0) < 0) {
        /* ECONNREFUSED is news of an earlier datagram, given in place of sending this one. */
        if (errno != EAGAIN && errno != ECONNREFUSED)
            return fail_errno(errno, error);
        deadline_renew(due);
        if (!deadline_poll(due, chan->fd, POLLOUT, UINT64_MAX))
            return cs_fail(error, CS_TIMEOUT, "the socket takes no more datagrams");
    }
    return CS_OK;
}
