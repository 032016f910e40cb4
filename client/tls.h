/* The client's side of TLS on a non-blocking socket. */
#ifndef CLIENT_TLS_H
#define CLIENT_TLS_H

#include "common/base/error.h"

/* The authorities to trust, and at most one session at a time. */
typedef struct tls_client tls_client;

/* With NULL for `ca_file`, trusts the system's authorities. */
cs_status tls_new(const char *ca_file, tls_client **tls, cs_error *error);
void tls_free(tls_client *tls);

/* Starts a session that accepts only a certificate for `host`, which must outlast it. */
cs_status tls_begin(tls_client *tls, int fd, const char *host, cs_error *error);
void tls_end(tls_client *tls);

/* Sets `events` to what to poll for before calling again, or to 0 when the handshake is done. */
cs_status tls_handshake(tls_client *tls, short *events, cs_error *error);

/* `moved` is 0 when the socket is not ready; a write must then be retried on the same bytes. */
cs_status tls_write(tls_client *tls, cs_span bytes, size_t *moved, cs_error *error);
cs_status tls_read(tls_client *tls, char *room, size_t size, size_t *moved, cs_error *error);

#endif
