/* Lines and frames in datagrams, which are never answered. */
#ifndef SERVER_LISTEN_UDP_H
#define SERVER_LISTEN_UDP_H

#include "server/node/node.h"

typedef struct udp_port udp_port;

/* Takes over a bound socket, and closes it on failure too. */
cs_status udp_start(node *self, int fd, udp_port **out, cs_error *error);

/* Applies what has already arrived, and frees the port as the loop runs on. */
void udp_stop(udp_port *port);

#endif
