/* What http.c, which runs libmicrohttpd, shares with http_connection.c, which it calls back. */
#ifndef SERVER_HTTP_HTTP_PORT_H
#define SERVER_HTTP_HTTP_PORT_H

#include "server/http/http.h"
#include "server/http/http_linger.h"

#include <microhttpd.h>

struct http_port {
    node *self;
    struct MHD_Daemon *daemon;
    struct http_connection *clients;
    lingerers leaving;
    bool stopping;

    int fd;
    uv_poll_t arrivals; /* on `fd` */
    uv_timer_t pause;   /* of arrivals, while the process is out of descriptors */
    uv_poll_t events;   /* on libmicrohttpd's epoll descriptor */
    uv_timer_t timer;   /* until it must run, events or none */
    uv_idle_t busy;     /* in place of a timer of 0, which libuv would repeat without polling */
    int open_handles;
};

/* Has libmicrohttpd run on the loop's next turn. */
void http_port_wake(http_port *port);

/* Writes a refusal straight to a socket, where libmicrohttpd has no way to. Not under TLS. */
void http_port_blurt(const http_port *port, int fd, const cs_error *refusal);

/* libmicrohttpd's callbacks, in the order of a connection's life. Each `context` is the port. */
void http_connection_notify(void *context, struct MHD_Connection *connection, void **socket_context,
                            enum MHD_ConnectionNotificationCode event);
void *http_connection_begin(void *context, const char *target, struct MHD_Connection *connection);
enum MHD_Result http_connection_serve(void *context, struct MHD_Connection *connection,
                                      const char *path, const char *method, const char *version,
                                      const char *upload, size_t *upload_size,
                                      void **request_context);
void http_connection_end(void *context, struct MHD_Connection *connection, void **request_context,
                         enum MHD_RequestTerminationCode why);

/* Gives up every wait for a commit, unanswered: libmicrohttpd cannot stop while one lasts. */
void http_connections_abandon(http_port *port);

#endif
