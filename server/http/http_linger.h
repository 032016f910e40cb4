/*
 * Closing a connection whose client may still be sending.
 *
 * A socket closed with input unread is reset, and most clients then report a broken pipe in place
 * of the refusal that they were sent. So a few such sockets are kept for a moment, and drained.
 */
#ifndef SERVER_HTTP_HTTP_LINGER_H
#define SERVER_HTTP_HTTP_LINGER_H

#include <uv.h>

/* Zeroed, it holds none. */
typedef struct lingerers {
    struct lingerer *list; /* oldest first */
    size_t count;
} lingerers;

/* Takes over a non-blocking socket, and closes it once its client has, or after two seconds. */
void linger_on(lingerers *all, uv_loop_t *loop, int fd);

/* Closes them all at once. */
void linger_stop(lingerers *all);

#endif
