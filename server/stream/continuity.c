#include "server/stream/continuity.h"

#include <inttypes.h>

cs_status continuity_resume(const position *at, const stream_extent *log, uint64_t latest_us,
                            bool accept_loss, cs_error *error)
{
    if (accept_loss)
        return CS_OK;
    if (log->last_sequence < at->sequence)
        return cs_fail(error, CS_CONFLICT,
                       "the stream ends at message %" PRIu64 ", yet %" PRIu64
                       " was read: the broker is catching up, or has lost messages",
                       log->last_sequence, at->sequence);
    if (latest_us != 0 && latest_us != at->latest_us)
        return cs_fail(error, CS_CONFLICT,
                       "message %" PRIu64 " is not the one that was read, so the broker has lost "
                       "messages and reused their numbers; --accept-stream-loss goes on after it",
                       at->latest_sequence);
    return CS_OK;
}

cs_status continuity_bridge(position *at, const stream_extent *log, uint64_t passed_over,
                            bool accept_loss, cs_error *error)
{
    if (passed_over >= log->first_sequence)
        return CS_OK;
    if (!accept_loss)
        return cs_fail(error, CS_CONFLICT,
                       "the stream was trimmed up to message %" PRIu64 " before %" PRIu64
                       " was read; --accept-stream-loss goes on without what is gone",
                       log->first_sequence - 1, passed_over);
    at->sequence = at->floor = log->first_sequence - 1;
    return CS_OK;
}

void continuity_pass(position *at, uint64_t sequence, uint64_t time_us)
{
    at->sequence = CS_MAX(at->sequence, sequence);
    if (sequence > at->latest_sequence) {
        at->latest_sequence = sequence;
        at->latest_us = time_us;
    }
}
