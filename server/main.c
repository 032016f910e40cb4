/* sketchd: a daemon that keeps named Count Sketches. docs/architecture.md is the map. */
#include "server/arguments.h"
#include "server/base/log.h"
#include "server/commands.h"
#include "server/serve.h"

#include <stdlib.h>

enum {
    EXIT_WRONG_CALL = 2
};

static cs_status act(arguments *given, cs_error *error)
{
    if (given->help)
        arguments_print_help(stdout);
    else if (given->version)
        puts("sketchd " SKETCHD_VERSION);
    else if (given->check)
        return command_check(&given->settings, error);
    else if (given->salvage)
        return command_salvage(&given->settings, error);
    else if (given->health)
        return command_health(&given->settings, error);
    else
        return serve(&given->settings, error);
    return CS_OK;
}

int main(int argc, char **argv)
{
    arguments given;
    cs_error error;
    int exit_status = EXIT_SUCCESS;
    if (arguments_read(argc, argv, &given, &error) != CS_OK) {
        fprintf(stderr, "sketchd: %s\nTry 'sketchd --help'.\n", error.message);
        exit_status = EXIT_WRONG_CALL;
    } else {
        log_configure(LOG_LEVEL_INFO, given.settings.log_json);
        if (act(&given, &error) != CS_OK) {
            log_error("%s", error.message);
            exit_status = error.status == CS_INVALID ? EXIT_WRONG_CALL : EXIT_FAILURE;
        }
    }
    arguments_free(&given);
    return exit_status;
}
