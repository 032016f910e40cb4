/* A command of sketchctl, and one run of it. */
#ifndef CLIENT_CLI_COMMAND_H
#define CLIENT_CLI_COMMAND_H

#include "client/cli/options.h"
#include "proto/records/records.h"

#include <sketchclient.h>

typedef struct invocation invocation;

/* Prints its results, and leaves a failure for main to report. */
typedef cs_status command_function(invocation *call, cs_error *error);

typedef struct command {
    const char *name;
    const char *operands; /* as in the usage line */
    size_t min_operands;
    size_t max_operands;
    option_set options;    /* besides the global ones */
    command_function *run; /* NULL for help, which stands above the list of commands */
    const char *summary;
    const char *examples; /* whole lines */
} command;

struct invocation {
    const command *command; /* NULL if none was named */
    char **operands;        /* after the command's name */
    size_t operand_count;
    const char *values[OPTION_COUNT]; /* NULL when not given, and "" for a switch that was */
    records_options records;

    cs_buf token_file;
    const char *token;  /* within that file, once it is read */
    skc_client *client; /* see daemon_client */
    bool lacks_v2;      /* the daemon has turned out to be of release 1.0 */
    char k[24];         /* see limit_k */
    bool wrong_call;    /* the failure is the command line's, so the exit status is 2 */
    char hint[320];     /* shown after a failure, unless empty */
};

#define fail_call(call, error, ...) \
    ((call)->wrong_call = true, cs_fail(error, CS_INVALID, __VA_ARGS__))

/* For steps whose only input is the command line: makes CS_INVALID a wrong call. */
cs_status blame_call(invocation *call, cs_status status);

/* A wrong call unless the first operand can name a sketch. */
cs_status check_name(invocation *call, cs_error *error);

void give_hint(invocation *call, const char *format, ...) CS_PRINTF(2, 3);

static inline bool has_option(const invocation *call, option_id id)
{
    return call->values[id] != NULL;
}

/* Tables are made from /v2's answers. A plain --json prints /v1's. */
static inline bool wants_v2(const invocation *call)
{
    return !has_option(call, OPT_JSON) || *call->values[OPT_JSON];
}

/* A wrong call if one of `options`, which only /v2 knows, stands beside a plain --json. */
cs_status check_v2_options(invocation *call, option_set options, cs_error *error);

/* The first of `options` that was given, or NULL. */
const option *any_option(const invocation *call, option_set options);

/* Each leaves its result alone when the option is not given. */
cs_status option_u64(invocation *call, option_id id, uint64_t least, uint64_t most, uint64_t *value,
                     cs_error *error);
cs_status option_real(invocation *call, option_id id, double *value, cs_error *error);
cs_status option_duration(invocation *call, option_id id, uint64_t *value_ms, cs_error *error);

/* Appends the JSON that creates a sketch of the shape options given. */
cs_status option_shape(invocation *call, cs_buf *body, cs_error *error);

command_function run_send, run_build;                                   /* send.c, build.c */
command_function run_create, run_list, run_info, run_reset, run_delete; /* manage.c */
command_function run_f2, run_count, run_top, run_compare, run_history;  /* query.c */
command_function run_export, run_merge;                                 /* transfer.c */
command_function run_watch, run_peers, run_bench;                       /* a file each */

#endif
