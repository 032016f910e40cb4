/* The TCP side of the listen port: accepts connections, and tells lines from frames. */
#ifndef SERVER_LISTEN_TCP_H
#define SERVER_LISTEN_TCP_H

#include "server/node/node.h"

typedef struct tcp_port tcp_port;

/* Takes over a listening socket, and closes it on failure too. */
cs_status tcp_start(node *self, int fd, tcp_port **out, cs_error *error);

/* Accepts no more, and frees the port as the loop runs on. Open connections stay. */
void tcp_stop(tcp_port *port);

#endif
