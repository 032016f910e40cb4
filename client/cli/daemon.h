/* Reaching the daemon that the options name, and hinting at what to do when that fails. */
#ifndef CLIENT_CLI_DAEMON_H
#define CLIENT_CLI_DAEMON_H

#include "client/cli/command.h"
#include "proto/text/json.h"

/* A new, connected client, for the caller to free. */
cs_status daemon_connect(invocation *call, skc_client **client, cs_error *error);

/* Connects `call->client`, unless that is done already. */
cs_status daemon_client(invocation *call, cs_error *error);

typedef enum api_version {
    API_AS_PRINTED, /* what --json names, and without it the newest */
    API_NEWEST,     /* /v2, or /v1 at a daemon of release 1.0 */
    API_V1,
    API_V2
} api_version;

/* A call of the API. After /v1 or /v2 its target has `path`, or /sketches/`sketch` and `action`. */
typedef struct api_call {
    api_version version;
    const char *method; /* NULL for GET */
    const char *path;
    const char *sketch;
    const char *action;
    cs_span parameters; /* empty, or starting with ? */
    const char *content_type;
    cs_span body;
} api_call;

/* `reply` lasts until the next request. */
cs_status daemon_request(invocation *call, const api_call *request, cs_span *reply,
                         cs_error *error);

/* Takes one page of a list. Returns whether to go on. */
typedef bool page_visitor(void *context, cs_span reply, json_value sketches);

/* Goes through the daemon's list. Release 1.0 ignores `parameters`, and gives it all as one page.
 */
cs_status daemon_list(invocation *call, api_version version, cs_span parameters,
                      page_visitor *visit, void *context, cs_error *error);

/* If the daemon has no such sketch, hints at the one that was probably meant. */
void hint_at_sketch(invocation *call, const char *sketch);

/* Prints an answer of the API for people. */
typedef cs_status printer(json_value answer, cs_error *error);

/* Prints `reply` as it is under --json, and otherwise through `print`. */
cs_status print_reply(const invocation *call, cs_span reply, printer *print, cs_error *error);

/* Makes a request that has no input but the command line, and prints the reply. */
cs_status daemon_show(invocation *call, const api_call *request, printer *print, cs_error *error);

#endif
