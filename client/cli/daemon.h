/* Reaching the daemon that the options name, and hinting at what to do when that fails. */
#ifndef CLIENT_CLI_DAEMON_H
#define CLIENT_CLI_DAEMON_H

#include "client/cli/command.h"
#include "proto/text/json.h"

/* A new, connected client, for the caller to free. */
cs_status daemon_connect(invocation *call, skc_client **client, cs_error *error);

/* Connects `call->client`, unless that is done already. */
cs_status daemon_client(invocation *call, cs_error *error);

/* A call of the API. Its target is `path`, or else /v1/sketches/`sketch` and `action`. */
typedef struct api_call {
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

/* If the daemon has no such sketch, hints at the one that was probably meant. */
void hint_at_sketch(invocation *call, const char *sketch);

/* Prints an answer of the API for people. */
typedef cs_status printer(json_value answer, cs_error *error);

/* Prints `reply` as it is under --json, and otherwise through `print`. */
cs_status print_reply(const invocation *call, cs_span reply, printer *print, cs_error *error);

/* Makes a request that has no input but the command line, and prints the reply. */
cs_status daemon_show(invocation *call, const api_call *request, printer *print, cs_error *error);

#endif
