/* The daemon's life: start, signals, and an orderly stop. */
#ifndef SERVER_SERVE_H
#define SERVER_SERVE_H

#include "server/base/options.h"

/* Serves until SIGTERM or SIGINT. May lower limits in `settings` to fit the machine. */
cs_status serve(options *settings, cs_error *error);

#endif
