/* The receiving side of forwarding, without I/O. */
#ifndef SERVER_FORWARD_INTAKE_H
#define SERVER_FORWARD_INTAKE_H

#include "server/base/tally.h"
#include "server/state/state.h"

/*
 * Adds each parcel of a PARCELS frame to its sketch or refuses it, and appends the OUTCOME, which
 * may leave once that is committed. The client's record keeps which were refused, so that a repeat
 * has the same outcome. After a failure nothing has changed.
 */
cs_status intake_parcels(state *all, client *sender, cs_span payload, uint64_t now_us,
                         transport_tally *tally, cs_buf *out, cs_error *error);

#endif
