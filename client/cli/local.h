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

/* Asks the first operand, file or not, and prints the answer. `parameters` are as in an api_call.
 */
cs_status ask_sketch(invocation *call, const char *action, answer_function *answer,
                     cs_span parameters, printer *print, cs_error *error);

/* `parameters` as an answer_function takes them. */
static inline cs_span without_question_mark(cs_span parameters)
{
    return cs_span_skip(parameters, parameters.size > 0);
}

#endif
