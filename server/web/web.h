/* The files compiled into the daemon: the dashboard, and the description of the API. */
#ifndef SERVER_WEB_WEB_H
#define SERVER_WEB_WEB_H

#include "common/base/bytes.h"

typedef struct web_asset {
    const char *path; /* "/", "/static/NAME" or "/openapi.json" */
    const char *content_type;
    cs_span body;
} web_asset;

/* The asset served at exactly `path`, or NULL. Assets are constant and last for ever. */
const web_asset *web_find(cs_span path);

#endif
