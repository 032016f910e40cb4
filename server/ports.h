/* The daemon's three sockets, opened together. */
#ifndef SERVER_PORTS_H
#define SERVER_PORTS_H

#include "server/http/http.h"
#include "server/listen/tcp.h"
#include "server/listen/udp.h"
#include "server/net/sockets.h"

typedef struct ports {
    endpoint listen_at;
    endpoint http_at;
    tcp_port *tcp;
    udp_port *udp;
    http_port *http;
} ports;

/* Resolves the addresses, and refuses any that would be open to all by oversight. */
cs_status ports_plan(ports *open, const options *settings, cs_error *error);

/* After a failure, close what has opened all the same. */
cs_status ports_open(ports *open, node *self, cs_error *error);

/* Takes no more updates by UDP, and no more connections for them. */
void ports_close_listen(ports *open, node *self);
void ports_close_http(ports *open);

#endif
