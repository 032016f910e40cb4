/* Addresses, and sockets bound to them. */
#ifndef SERVER_NET_SOCKETS_H
#define SERVER_NET_SOCKETS_H

#include "proto/text/names.h"

#include <sys/socket.h>

enum {
    ENDPOINT_TEXT_SIZE = 64
};

typedef struct endpoint {
    struct sockaddr_storage address;
    socklen_t size;
} endpoint;

/* Blocks, so it is for starting up. Takes a name's first address. */
cs_status endpoint_resolve(const address *where, endpoint *out, cs_error *error);
bool endpoint_is_loopback(const endpoint *where);

/* As HOST:PORT. Returns `out`. */
const char *endpoint_format(char out[ENDPOINT_TEXT_SIZE], const endpoint *where);

/* A non-blocking socket of this type, bound and, for a stream, listening. Where the port was 0,
 * `where` gets the one that was picked. */
cs_status socket_bind(endpoint *where, int type, int *fd, cs_error *error);

/* The datagrams that the kernel has dropped for want of room. */
uint64_t socket_drops(int fd);

/* An address and a prefix length, such as 10.0.0.0/8. */
typedef struct network {
    unsigned char address[16]; /* IPv4 is mapped into IPv6 */
    unsigned bits;
} network;

cs_status network_parse(const char *text, network *out, cs_error *error);
bool network_contains(const network *range, const struct sockaddr *source);

#endif
