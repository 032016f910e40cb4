/* What sketchd does instead of serving. Each prints its findings on standard output. */
#ifndef SERVER_COMMANDS_H
#define SERVER_COMMANDS_H

#include "server/base/options.h"

cs_status command_check(const options *settings, cs_error *error);
cs_status command_salvage(const options *settings, cs_error *error);

/* Asks /healthz, so that a container's health check needs no other program. */
cs_status command_health(const options *settings, cs_error *error);

#endif
