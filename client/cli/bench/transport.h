/* The ways in which bench carries its load to the daemon. */
#ifndef CLIENT_CLI_BENCH_TRANSPORT_H
#define CLIENT_CLI_BENCH_TRANSPORT_H

#include "client/channel.h"
#include "client/cli/bench/workload.h"

/* One connection, of any transport. A zeroed one is closed. */
typedef struct carrier {
    skc_client *client; /* it has the settings, whichever socket the updates take */
    channel chan;
    cs_buf lines; /* not yet written */
} carrier;

typedef cs_status carrier_step(carrier *line, cs_error *error);

typedef struct transport {
    const char *name;
    bool sends_lines;
    carrier_step *open; /* given a connected `client` */
    cs_status (*put)(carrier *line, const workload *load, const turn *at, cs_error *error);
    carrier_step *push;   /* writes all that was put */
    carrier_step *finish; /* waits until that is committed; NULL where nothing says so */
} transport;

/* NULL if there is none of that name. */
const transport *transport_named(const char *name);

void carrier_close(carrier *line);

#endif
