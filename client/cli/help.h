/* Help, printed from the lists of commands and options. */
#ifndef CLIENT_CLI_HELP_H
#define CLIENT_CLI_HELP_H

#include "client/cli/command.h"

/* The overview, or the help of one command. */
void print_help(const command *about);

command_function run_help;

#endif
