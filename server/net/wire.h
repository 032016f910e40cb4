/* A connected, non-blocking socket, with TLS or without. */
#ifndef SERVER_NET_WIRE_H
#define SERVER_NET_WIRE_H

#include "common/base/error.h"

#include <gnutls/gnutls.h>

enum {
    WIRE_RECORD_SIZE = 16384 /* the least room that a read may offer */
};

typedef struct wire {
    int fd;
    gnutls_session_t tls;              /* NULL without */
    gnutls_typed_vdata_st expected[2]; /* of a server's certificate; GnuTLS keeps no copy */
    bool handshaking;
} wire;

typedef enum wire_result {
    WIRE_OK, /* as much was done as could be without waiting, which may be nothing */
    WIRE_END,
    WIRE_FAILED
} wire_result;

/* Starts TLS: as the server, or else as a client of `host`, which must outlive the wire. */
cs_status wire_secure(wire *line, const char *host, cs_error *error);

/* Moves the handshake on; `handshaking` turns false at its end. */
wire_result wire_handshake(wire *line, cs_error *error);
bool wire_handshake_writes(const wire *line);

/* Each sets `*size` to what it moved, whatever the result. */
wire_result wire_read(wire *line, char *out, size_t capacity, size_t *size, cs_error *error);
wire_result wire_write(wire *line, cs_span bytes, size_t *size, cs_error *error);

/* Says that nothing more will be written. */
void wire_end(wire *line);
void wire_close(wire *line);

#endif
