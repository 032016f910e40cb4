/* sketchctl: runs one command, and turns its outcome into a message and an exit status. */
#include "client/cli/arguments.h"
#include "client/cli/help.h"
#include "client/cli/interrupt.h"
#include "client/cli/terminal.h"
#include "proto/answers/answers.h"

#include <errno.h>
#include <stdlib.h>

enum {
    EXIT_WRONG_CALL = 2
};

static cs_status run(invocation *call, cs_error *error)
{
    if (has_option(call, OPT_VERSION))
        puts("sketchctl " SKETCHD_VERSION);
    else if (has_option(call, OPT_HELP))
        print_help(call->command);
    else if (!call->command)
        return fail_call(call, error, "no command given");
    else if (has_option(call, OPT_CSV) && has_option(call, OPT_JSON))
        return fail_call(call, error, "give --csv or --json, not both");
    else
        return (call->command->run ? call->command->run : run_help)(call, error);
    return CS_OK;
}

static void report(const invocation *call, const cs_error *error)
{
    if (has_option(call, OPT_JSON)) {
        cs_buf json = {0};
        answer_error(error, &json);
        if (!json.failed)
            print_bytes(cs_buf_span(&json));
        cs_buf_free(&json);
    }
    fflush(stdout);
    fprintf(stderr, "sketchctl: %s\n", error->message);
    if (call->hint[0])
        fprintf(stderr, "hint: %s\n", call->hint);
    else if (call->wrong_call)
        fprintf(stderr, "hint: see 'sketchctl help%s%s'\n", call->command ? " " : "",
                call->command ? call->command->name : "");
}

int main(int argc, char **argv)
{
    invocation call;
    cs_error error;
    cs_status status = arguments_parse(&call, argc, argv, &error);
    terminal_init(has_option(&call, OPT_CSV));
    if (status == CS_OK)
        status = run(&call, &error);
    if (status == CS_OK && (fflush(stdout) != 0 || ferror(stdout)))
        status = cs_fail(&error, CS_STORAGE, "cannot write the output: %s", strerror(errno));
    if (status != CS_OK)
        report(&call, &error);
    skc_free(call.client);
    cs_buf_free(&call.token_file);
    interrupt_pass_on();
    if (status == CS_OK)
        return EXIT_SUCCESS;
    return call.wrong_call ? EXIT_WRONG_CALL : EXIT_FAILURE;
}
