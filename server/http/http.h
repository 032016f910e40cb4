/* HTTP, by libmicrohttpd on the loop. It carries requests to server/api. */
#ifndef SERVER_HTTP_HTTP_H
#define SERVER_HTTP_HTTP_H

#include "server/node/node.h"

typedef struct http_port http_port;

/* Takes over a listening socket, and closes it on failure too. */
cs_status http_start(node *self, int fd, http_port **out, cs_error *error);

/* Drops every connection, and frees the port as the loop runs on. */
void http_stop(http_port *port);

#endif
