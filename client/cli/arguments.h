/* From the command line to an invocation. */
#ifndef CLIENT_CLI_ARGUMENTS_H
#define CLIENT_CLI_ARGUMENTS_H

#include "client/cli/command.h"

/* Reads argv, which it reorders and goes on pointing into, and then the environment. */
cs_status arguments_parse(invocation *call, int argc, char **argv, cs_error *error);

#endif
