/* The list of all commands. */
#ifndef CLIENT_CLI_COMMANDS_H
#define CLIENT_CLI_COMMANDS_H

#include "client/cli/command.h"

/* The commands in the order of the help, then NULL. */
const command *command_at(size_t index);

/* An unknown name is a wrong call, with the nearest command for a hint. */
cs_status command_find(invocation *call, const char *name, const command **found, cs_error *error);

#endif
