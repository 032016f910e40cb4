/* Writing to a sketch's own parts. Each function makes all of its change or none: no part may
 * overflow or outgrow its room, and the sum of all parts may not overflow. */
#ifndef COMMON_REPLICA_UPDATE_H
#define COMMON_REPLICA_UPDATE_H

#include "common/replica/parts.h"
#include "common/replica/timed.h"

enum {
    CS_MAX_AHEAD_MS = 5 * 60 * 1000 /* that an update's time may be, for clocks that disagree */
};

/* Adds each update to the slot of its time, or to the present one. Those whose slots have left the
 * window are added to the writer's `expired_updates`. CS_INVALID for a time too far ahead. */
cs_status cs_parts_update(cs_parts *parts, const cs_batch *batch, uint64_t now_us, cs_error *error);

/* Makes changes to different slots, and treats their times likewise. */
cs_status cs_parts_write(cs_parts *parts, const cs_timed_change *changes, size_t count,
                         uint64_t now_us, cs_error *error);

#endif
