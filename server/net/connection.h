/*
 * A TCP connection on the loop: buffering, back-pressure and time-outs, for any protocol.
 *
 * It polls the socket and reads for itself, rather than through a libuv stream, which would read a
 * busy socket 32 times in a row. Here each gets one read a turn, so no sender holds up a query.
 */
#ifndef SERVER_NET_CONNECTION_H
#define SERVER_NET_CONNECTION_H

#include "server/net/sockets.h"
#include "server/net/wire.h"
#include "server/node/node.h"

typedef struct connection connection;

typedef struct connection_protocol {
    /* Returns how many bytes it has used; the rest come again, with more. `last` says that the
     * other side has closed in good order. It must stop early once the connection is not listening.
     */
    size_t (*receive)(connection *conn, cs_span bytes, bool last);

    /* Optional: all output has been handed to the kernel. A protocol that has this paces its own
     * output; any other is not read from while too much of that is unsent. */
    void (*drained)(connection *conn);

    /* Optional: says why the daemon is hanging up, by adding to the output. */
    void (*refuse)(connection *conn, const cs_error *why);

    /* Optional: frees `owner`. Called once, and never from within another call. */
    void (*closed)(connection *conn);
} connection_protocol;

struct connection {
    node *self;
    const connection_protocol *protocol; /* `receive` may replace it */
    void *owner;
    cs_buf out; /* add to it, then call connection_flush unless inside `receive` */

    char address[ENDPOINT_TEXT_SIZE];
    uint64_t serial;
    bool inbound;
    bool patient; /* a message may take any time to arrive, as long as the connection is not idle */
    size_t
        turn_size;  /* the most to read at once; a protocol may lower it, as far as a TLS record */
    cs_error cause; /* of its closing */
    uint64_t sent_bytes;
    uint64_t received_bytes;
    uint64_t heard_ms; /* by the loop's clock */

    /* The rest is private. */
    wire line;
    uv_poll_t poll;
    int events;
    cs_buf in;
    size_t out_sent;
    size_t share; /* of the node's buffers */
    uint64_t active_ms;
    uint64_t waiting_since_ms; /* for the rest of a message, or the end of a hang-up; or 0 */
    bool paused;
    bool yielding;
    bool stalled; /* input is left over from a time when it was not listening */
    bool receiving;
    bool input_ended;
    bool finishing;
    bool output_ended;
    bool closing;
    connection *prev, *next;
};

/* Takes over a socket that is connected, or connecting. Give it a protocol before returning to
 * the loop. NULL if libuv cannot poll it. */
connection *connection_open(node *self, int fd, const endpoint *other);

/* Starts TLS: as the server, or else as a client of `host`, which must outlive the connection. */
void connection_secure(connection *conn, const char *host);

/* Lets the other side wait as long before its first byte as between two messages. */
void connection_allow_silence(connection *conn);

/* False while it is paused, has too much unread output, or is on its way to closing. */
bool connection_listening(const connection *conn);
size_t connection_unsent(const connection *conn);
void connection_flush(connection *conn);

/* CS_LIMIT if the node's buffers could not hold a reply of this size. */
cs_status connection_check_room(const connection *conn, size_t size, cs_error *error);

/* Leaves the writing to the next turn of the loop, which then calls `drained`. */
void connection_flush_later(connection *conn);

void connection_pause(connection *conn);
void connection_resume(connection *conn);

/* Within `receive`: stops listening until the other connections have had their turn. */
void connection_yield(connection *conn);

/* Sends the output, then closes. Input is read and thrown away until the other side closes too,
 * since closing with any unread would reset the connection and lose that output. */
void connection_finish(connection *conn);

/* Counts an error, lets the protocol say why, and finishes. */
void connection_refuse(connection *conn, const cs_error *why);

/* The `refuse` of the protocols that speak in frames. */
void connection_refuse_in_frame(connection *conn, const cs_error *why);

/* Closes at once. */
void connection_close(connection *conn, const cs_error *why);

/* Hangs up on connections that are idle or too slow. Call it a few times a second. */
void connections_sweep(node *self);
void connections_close(node *self);

#endif
