/* The command line and the environment, read by one table. */
#ifndef SERVER_ARGUMENTS_H
#define SERVER_ARGUMENTS_H

#include "server/flags.h"

#include <stdio.h>

/* Defaults, then the environment, then `argv`. Free the result even after a failure. */
cs_status arguments_read(int argc, char **argv, arguments *out, cs_error *error);
void arguments_free(arguments *given);
void arguments_print_help(FILE *out);

#endif
