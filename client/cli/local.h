/* Sketches in this process: read from a file, fetched from the daemon, or being built. */
#ifndef CLIENT_CLI_LOCAL_H
#define CLIENT_CLI_LOCAL_H

#include "client/cli/daemon.h"
#include "proto/answers/answers.h"

/* It points into itself, so it must stay where it was started. */
typedef struct local_sketch {
    cs_writer writer;
    cs_parts parts;
    answer_subject subject;
} local_sketch;

/* Starts one with no shape yet. `name` must outlast it. */
void local_start(local_sketch *sketch, const char *name);
void local_free(local_sketch *sketch);

/* Whether an operand is a file: it has a slash, or ends in .sketch, or is "-". */
bool names_file(const char *operand);

/* Fills a started sketch from the file or the daemon's sketch that it is named after. */
cs_status local_load(invocation *call, local_sketch *sketch, cs_error *error);

/* The first operand, as something to ask: a file, which is read once, or the daemon's sketch. */
typedef struct source {
    invocation *call;
    local_sketch file;
    cs_buf reply;
} source;

/* Close it whether this succeeds or not. */
cs_status source_open(source *from, invocation *call, cs_error *error);
void source_close(source *from);

/* `parameters` are as in an api_call. The reply lasts until the next question. */
cs_status source_ask(source *from, const char *action, answer_function *answer, cs_span parameters,
                     cs_span *reply, cs_error *error);
cs_status source_show(source *from, const char *action, answer_function *answer, cs_span parameters,
                      printer *print, cs_error *error);

/* Opens the source, shows one answer, and closes it. */
cs_status ask_sketch(invocation *call, const char *action, answer_function *answer,
                     cs_span parameters, printer *print, cs_error *error);

/* `parameters` as an answer_function takes them. */
static inline cs_span without_question_mark(cs_span parameters)
{
    return cs_span_skip(parameters, parameters.size > 0);
}

#endif
