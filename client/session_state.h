/* What a session holds. session.h drives it, and inbox.h applies what the daemon says. */
#ifndef CLIENT_SESSION_STATE_H
#define CLIENT_SESSION_STATE_H

#include "client/channel.h"
#include "client/outbox.h"

typedef enum session_phase {
    SESSION_CLOSED,
    SESSION_GREETING,
    SESSION_WELCOMED, /* enough for requests */
    SESSION_REGISTERING,
    SESSION_REGISTERED
} session_phase;

typedef struct session {
    /* Settings. The session frees `token` and `tls`, which may be NULL. */
    address server;
    char *token;
    tls_client *tls;
    deadline due;
    size_t max_pending_bytes;

    outbox box;
    uint8_t client_id[FRAME_CLIENT_ID_SIZE]; /* zeros until one is issued */
    size_t max_payload;                      /* 0 until a daemon has welcomed us */
    size_t unpushed_bytes;                   /* put in the outbox since the socket was last tried */
    bool wants_id;                           /* even with nothing to send */
    bool reached;                            /* something has accepted a connection */
    bool secured;        /* and has passed the TLS handshake, if one is wanted */
    uint32_t backoff_ms; /* 0 unless the last attempt failed */

    uint64_t expired;         /* updates, as the daemon last counted them under this id */
    uint64_t expired_earlier; /* under ids that it has forgotten */

    /* Of the last refusal, for the owner to take and clear. */
    char refused_sketch[NAME_MAX_SIZE + 1];
    uint64_t refused_updates;

    /* Of the connection. */
    session_phase phase;
    channel chan;
    cs_buf input;
    cs_buf control; /* frames other than updates */
    size_t control_written;

    /* Of the request in hand. */
    const frame_request *request; /* NULL once answered */
    bool request_queued;
    cs_buf response; /* a FRAME_RESPONSE's payload */
} session;

#endif
