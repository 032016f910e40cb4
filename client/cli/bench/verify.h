/* Checks the daemon's counters against the same workload applied in this process. */
#ifndef CLIENT_CLI_BENCH_VERIFY_H
#define CLIENT_CLI_BENCH_VERIFY_H

#include "client/cli/bench/workload.h"

/* CS_CORRUPT, naming the sketch, if one of its counters is not what the load alone gives. */
cs_status verify_counters(invocation *call, const workload *load, cs_error *error);

#endif
