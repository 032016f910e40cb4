/* From an IP address to its network. */
#ifndef PROTO_RECORDS_SUBNET_H
#define PROTO_RECORDS_SUBNET_H

#include "common/base/bytes.h"

enum {
    SUBNET_MAX_SIZE = 64
};

typedef struct subnet_sizes {
    bool wanted;
    unsigned ipv4_bits;
    unsigned ipv6_bits;
} subnet_sizes;

/* "24,48", or "24" alone, which leaves IPv6 at 48. */
bool subnet_parse_sizes(cs_span text, subnet_sizes *sizes);

/*
 * If `*text` is an address, with or without a port, makes it the network, such as 192.0.2.0/24 or
 * 2001:db8::/48, in `room`. An IPv4 address that is mapped into IPv6 counts as IPv4.
 */
bool subnet_of(const subnet_sizes *sizes, cs_span *text, char room[SUBNET_MAX_SIZE]);

#endif
