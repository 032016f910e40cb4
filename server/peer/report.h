/* What the daemon can tell of its links to other daemons. */
#ifndef SERVER_PEER_REPORT_H
#define SERVER_PEER_REPORT_H

#include "server/node/node.h"

typedef struct peer_problem {
    char sketch[NAME_MAX_SIZE + 1]; /* empty when it concerns the whole link */
    cs_error error;
} peer_problem;

typedef struct peer_report {
    const char *address; /* as configured, or the source of a link that came in */
    const char *role;    /* of the other side: "peer", "upstream", "downstream" or "forward" */
    const char *filter;  /* "*" for every sketch */
    bool connected;
    uint64_t lag_ms;         /* how long changes here have been waiting to reach it */
    int64_t clock_offset_ms; /* its clock minus ours */
    uint64_t sent_bytes;
    uint64_t received_bytes;
    const peer_problem *problems;
    size_t problem_count;

    bool forwards; /* and so has the rest */
    uint64_t unsent_updates;
    uint64_t doubtful_updates; /* given up since the start, and perhaps never counted */
    uint64_t lost_batches;     /* that it acknowledged, and was later found to lack */
} peer_report;

/* Visits each link. Two links may have one address, with different filters. */
void peers_report(const node *self, void (*visit)(void *context, const peer_report *report),
                  void *context);

#endif
