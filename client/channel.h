/* A non-blocking socket to the daemon: TCP, TLS over TCP, or UDP. It never raises SIGPIPE. */
#ifndef CLIENT_CHANNEL_H
#define CLIENT_CHANNEL_H

#include "client/deadline.h"
#include "client/tls.h"
#include "proto/text/names.h"

enum {
    DATAGRAM_SIZE = 1400 /* crosses Ethernet and common tunnels whole */
};

/* A zeroed channel is closed. */
typedef struct channel {
    bool open;
    int fd;
    tls_client *tls; /* borrowed; NULL in the clear */
} channel;

/* Each resolves the host anew. */
cs_status channel_open_tcp(channel *chan, const address *server, deadline *due, cs_error *error);
cs_status channel_open_udp(channel *chan, const address *server, cs_error *error);
void channel_close(channel *chan);

/* Starts TLS on a TCP channel. `tls` and `host` must last until it is closed. */
cs_status channel_secure(channel *chan, tls_client *tls, const char *host, deadline *due,
                         cs_error *error);

/* Writes what the socket takes. What is left must come first in the next write. */
cs_status channel_write(channel *chan, cs_span bytes, size_t *written, cs_error *error);

/* Appends some of what has arrived, or nothing if nothing has. The end of input is CS_NETWORK. */
cs_status channel_read(channel *chan, cs_buf *input, cs_error *error);

/* Waits for room in this machine's socket, and for nothing else. */
cs_status channel_send_datagram(channel *chan, cs_span datagram, deadline *due, cs_error *error);

#endif
