/* The API, apart from any transport: HTTP and request frames both end up here. */
#ifndef SERVER_API_API_H
#define SERVER_API_API_H

#include "proto/binary/frame.h"
#include "server/node/node.h"

/* The rest of a body that would hold the loop too long if it were written at once. */
typedef struct api_sequel {
    bool (*extend)(struct api_sequel *self, cs_buf *body); /* one short step; false at the end */
    void (*free)(struct api_sequel *self);
    cs_error failure; /* a last step may set it */
    budget *buffers;  /* optional: what the body counts against between turns */
    size_t kept;      /* bytes that count there too */
    size_t share;
} api_sequel;

typedef struct api_reply {
    uint16_t status;
    const char *content_type; /* static */
    cs_buf body;
    api_sequel *sequel; /* while there is one, the reply needs api_proceed */
    bool after_commit;  /* it must wait for commit_wait, and gives way to a failure */
    bool retry;         /* the refusal may pass: the same request is worth sending again */
    char allow[32];     /* with 405, the methods that the path has */
} api_reply;

/* Fills in a zeroed reply, whatever the request holds. Counts it in the traffic of `via`. */
void api_handle(node *self, const frame_request *request, rights held, transport via,
                api_reply *reply);

/* Writes for a few milliseconds more, if the reply has a sequel. True if it still has. */
bool api_proceed(api_reply *reply);

/* Frees its body, and any sequel. */
void api_reply_free(api_reply *reply);

/* For a request whose body is still to come. Returns false, with the reply that api_handle would
 * give, if its method, path and rights alone refuse it. */
bool api_admit(node *self, const frame_request *request, rights held, transport via,
               api_reply *reply);

/* Whether a request is for what anyone may see: the health, or a file of the dashboard. */
bool api_is_open(const frame_request *request);

/* Replaces a reply with an error. */
void api_refuse(api_reply *reply, const cs_error *error);

#endif
