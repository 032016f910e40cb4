/* The connections of the HTTP port. */
#ifndef SERVER_HTTP_HTTP_CONNECTION_H
#define SERVER_HTTP_HTTP_CONNECTION_H

#include "server/http/http_port.h"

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
