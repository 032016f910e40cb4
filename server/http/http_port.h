/* The HTTP port as its connections see it: libmicrohttpd, and the handles that run it. */
#ifndef SERVER_HTTP_HTTP_PORT_H
#define SERVER_HTTP_HTTP_PORT_H

#include "server/http/http_linger.h"
#include "server/node/node.h"

#include <microhttpd.h>

typedef struct http_port {
    node *self;
    struct MHD_Daemon *daemon;
    struct http_connection *connections;
    lingerers leaving;
    bool stopping;

    int fd;
    uv_poll_t arrivals; /* on `fd` */
    uv_timer_t pause;   /* of arrivals, while the process is out of descriptors */
    uv_poll_t events;   /* on libmicrohttpd's epoll descriptor */
    uv_timer_t timer;   /* until it must run, events or none */
    uv_idle_t busy;     /* in place of a timer of 0, which libuv would repeat without polling */
    int open_handles;
} http_port;

/* Runs libmicrohttpd now, and arranges its next run. */
void http_port_run(http_port *port);

/* Has libmicrohttpd run on the loop's next turn. */
void http_port_wake(http_port *port);

/* Writes a refusal straight to a socket, where libmicrohttpd has no way to. Not under TLS. */
void http_port_blurt(const http_port *port, int fd, const cs_error *refusal);

#endif
