/* What other commands share with the queries. */
#ifndef CLIENT_CLI_QUERY_H
#define CLIENT_CLI_QUERY_H

#include "client/cli/daemon.h"

/* Appends those of `options` that were given, as parameters of the same names. */
void put_query_options(const invocation *call, option_set options, cs_buf *parameters);

printer print_f2;
printer print_ranking; /* the keys of an answer about top keys */

#endif
