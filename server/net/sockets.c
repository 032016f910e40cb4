#include "server/net/sockets.h"

#include "common/base/text.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/sock_diag.h>
#include <netdb.h>
#include <stdio.h>
#include <unistd.h>

cs_status endpoint_resolve(const address *where, endpoint *out, cs_error *error)
{
    char port[8];
    snprintf(port, sizeof port, "%u", where->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    int failure = getaddrinfo(where->host, port, &hints, &found);
    if (failure)
        return cs_fail(error, CS_NETWORK, "cannot resolve %s: %s", where->host,
                       gai_strerror(failure));
    out->size = found->ai_addrlen;
    memcpy(&out->address, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return CS_OK;
}

static struct in6_addr mapped(struct in_addr ip)
{
    struct in6_addr result = {.s6_addr = {[10] = 0xFF, [11] = 0xFF}};
    memcpy(&result.s6_addr[12], &ip, sizeof ip);
    return result;
}

static struct in6_addr ip_of(const struct sockaddr *source)
{
    if (source->sa_family == AF_INET)
        return mapped(((const struct sockaddr_in *)source)->sin_addr);
    return ((const struct sockaddr_in6 *)source)->sin6_addr;
}

bool endpoint_is_loopback(const endpoint *where)
{
    struct in6_addr ip = ip_of((const struct sockaddr *)&where->address);
    return IN6_IS_ADDR_LOOPBACK(&ip) || (IN6_IS_ADDR_V4MAPPED(&ip) && ip.s6_addr[12] == 127);
}

const char *endpoint_format(char out[ENDPOINT_TEXT_SIZE], const endpoint *where)
{
    char host[INET6_ADDRSTRLEN] = "?";
    char port[8] = "?";
    getnameinfo((const struct sockaddr *)&where->address, where->size, host, sizeof host, port,
                sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    bool ipv6 = where->address.ss_family == AF_INET6;
    snprintf(out, ENDPOINT_TEXT_SIZE, "%s%s%s:%s", ipv6 ? "[" : "", host, ipv6 ? "]" : "", port);
    return out;
}

cs_status socket_bind(endpoint *where, int type, int *fd, cs_error *error)
{
    struct sockaddr *local = (struct sockaddr *)&where->address;
    bool stream = type == SOCK_STREAM;
    int reuse = stream; /* for UDP it would let two daemons share a port */
    *fd = socket(local->sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (*fd >= 0 && setsockopt(*fd, SOL_SOCKET, SO_REUSEADDR, &reuse, sizeof reuse) == 0 &&
        bind(*fd, local, where->size) == 0 && (!stream || listen(*fd, SOMAXCONN) == 0) &&
        getsockname(*fd, local, &where->size) == 0)
        return CS_OK;

    int cause = errno;
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
    char text[ENDPOINT_TEXT_SIZE];
    return cs_fail(error, CS_NETWORK, "cannot listen on %s (%s): %s", endpoint_format(text, where),
                   stream ? "TCP" : "UDP", strerror(cause));
}

cs_status network_parse(const char *text, network *out, cs_error *error)
{
    const char *slash = strchrnul(text, '/');
    char host[INET6_ADDRSTRLEN + 1];
    snprintf(host, sizeof host, "%.*s", (int)(slash - text), text);

    struct in_addr ipv4;
    struct in6_addr ip;
    bool is_ipv4 = inet_pton(AF_INET, host, &ipv4) == 1;
    uint64_t most = is_ipv4 ? 32 : 128;
    uint64_t bits = most;
    if (is_ipv4)
        ip = mapped(ipv4);
    if ((!is_ipv4 && inet_pton(AF_INET6, host, &ip) != 1) ||
        (*slash && !cs_parse_u64(cs_span_of(slash + 1), &bits)) || bits > most)
        return cs_fail(error, CS_INVALID, "\"%s\" is not a network such as 10.0.0.0/8", text);
    memcpy(out->address, &ip, sizeof ip);
    out->bits = (unsigned)(128 - most + bits);
    return CS_OK;
}

bool network_contains(const network *range, const struct sockaddr *source)
{
    struct in6_addr ip = ip_of(source);
    size_t whole = range->bits / 8;
    unsigned rest = range->bits % 8;
    return memcmp(ip.s6_addr, range->address, whole) == 0 &&
           (rest == 0 || (ip.s6_addr[whole] ^ range->address[whole]) >> (8 - rest) == 0);
}

uint64_t socket_drops(int fd)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof memory;
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
    return memory[SK_MEMINFO_DROPS];
}
