/* What the daemon counts about its own traffic, for /metrics. */
#ifndef SERVER_BASE_TALLY_H
#define SERVER_BASE_TALLY_H

#include <stdint.h>

typedef enum transport {
    TRANSPORT_TCP,
    TRANSPORT_UDP,
    TRANSPORT_HTTP,
    TRANSPORT_NATS,
    TRANSPORT_COUNT
} transport;

typedef struct transport_tally {
    uint64_t updates;             /* applied */
    uint64_t expired;             /* updates dropped, since their time had left the window */
    uint64_t errors;              /* lines, frames and requests refused */
    uint64_t ignored;             /* StatsD lines that count nothing */
    uint64_t ambiguous;           /* plain lines that look like StatsD */
    uint64_t repeats;             /* batches and requests acknowledged again, and not applied */
    uint64_t connections;         /* open now */
    uint64_t refused_connections; /* at the limit */
} transport_tally;

#endif
