/* The headers of a request that the daemon acts on, and the checks that need nothing else. */
#ifndef SERVER_HTTP_HTTP_HEAD_H
#define SERVER_HTTP_HTTP_HEAD_H

#include "server/base/options.h"

#include <microhttpd.h>

/* The spans last as long as the request. Their data is NULL for a header that is absent. */
typedef struct http_head {
    cs_span authorization;
    cs_span content_encoding;
    cs_span content_length;
    cs_span content_type;
    cs_span fetch_site;
    cs_span host;
    cs_span idempotency_key;
    cs_span origin;
    cs_span transfer_encoding;

    uint64_t body_size; /* as announced; 0 for a chunked body */
    bool has_body;
    const char *magic; /* that the Content-Encoding says the body starts with */
} http_head;

/* Refuses a request that could be read in two ways, or whose body is in an unknown encoding. */
cs_status http_head_read(struct MHD_Connection *connection, http_head *head, cs_error *error);

/* The Bearer token, or nothing. */
cs_span http_head_token(const http_head *head);

/* CS_FORBIDDEN if a page of another site has had a browser send the request. */
cs_status http_head_check_origin(const http_head *head, cs_error *error);

/* CS_FORBIDDEN for a host name that is not known to be the daemon's. Whoever owns such a name can
 * point it at loopback, and their page then passes for the daemon's own. */
cs_status http_head_check_host(const http_head *head, const string_list *allowed, cs_error *error);

#endif
