/* The API, apart from any transport: HTTP and request frames both end up here. */
#ifndef SERVER_API_API_H
#define SERVER_API_API_H

#include "proto/frame.h"
#include "server/node.h"

typedef struct api_reply {
    uint16_t status;
    const char *content_type; /* static */
    cs_buf body;              /* the caller frees it */
    bool after_commit;        /* it must wait for commit_wait, and gives way to a failure */
} api_reply;

/* Fills in a zeroed reply, whatever the request holds. */
void api_handle(node *self, const frame_request *request, rights held, transport via,
                api_reply *reply);

/* Replaces a reply with an error. */
void api_refuse(api_reply *reply, const cs_error *error);

#endif
