/* What a run of bench measured. */
#ifndef CLIENT_CLI_BENCH_REPORT_H
#define CLIENT_CLI_BENCH_REPORT_H

#include "client/cli/bench/probe.h"

typedef struct bench_report {
    const char *transport;
    uint64_t sent;
    uint64_t applied; /* fewer than were sent when datagrams are lost */
    double seconds;
    bool verified;
    percentiles loaded[PROBE_KINDS];
    percentiles idle[PROBE_KINDS];
} bench_report;

cs_status report_print(const bench_report *report, cs_error *error);
cs_status report_print_json(const bench_report *report, cs_error *error);

#endif
