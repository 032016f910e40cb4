#include "server/stream/identity.h"

#include <inttypes.h>

enum {
    CLUSTER_SKEW_US = 5000000 /* one server dates a stream, and another may date its messages */
};

static bool predates_creation(const stream_extent *log)
{
    uint64_t skew_us = log->clustered ? CLUSTER_SKEW_US : 0;
    return log->first_us != 0 && log->first_us + skew_us < log->created_us;
}

static bool has_first_date(const stream_extent *log)
{
    return !log->trimmed && !predates_creation(log);
}

/* Anchors are deleted with their stream, and a stream that replaces another is younger than every
 * message of the old one. */
static bool is_same_stream(const position *at, const stream_extent *log, const anchors *found)
{
    if (at->identity == 0)
        return false;
    return at->identity == log->created_us || at->identity == found->whole ||
           at->identity == found->filtered || log->created_us <= at->latest_us ||
           (log->first_us != 0 && log->first_us <= at->latest_us);
}

static cs_status refuse_other_stream(const position *at, const stream_extent *log, cs_error *error)
{
    bool sure = !log->trimmed && at->latest_sequence != 0;
    return cs_fail(error, CS_CONFLICT,
                   "the stream was recreated%s after message %" PRIu64
                   "; --accept-stream-loss adds the new one to the counts of the old",
                   sure ? "" : ", or given a new creation time,", at->sequence);
}

static cs_status refuse_to_guess(const stream_extent *log, cs_error *error)
{
    return cs_fail(
        error, CS_CONFLICT,
        "the stream %s and has no anchor, so other workers may have counted its messages "
        "under another identity; start one of them with its data directory, or if there "
        "is none, give --accept-stream-loss once",
        predates_creation(log) ? "holds messages from before its creation"
                               : "has lost its first messages");
}

static cs_status adopt(position *at, const stream_extent *log, const anchors *found,
                       bool accept_loss, unsigned *caveats, cs_error *error)
{
    if (!accept_loss && at->identity != 0)
        return refuse_other_stream(at, log, error);
    uint64_t anchored = found->filtered ? found->filtered : found->whole;
    if (!anchored && !has_first_date(log)) {
        if (!accept_loss)
            return refuse_to_guess(log, error);
        *caveats |= CAVEAT_GUESSED;
    }
    *at = (position){.identity = anchored ? anchored : log->created_us};
    return CS_OK;
}

/* Workers with one filter surely read the same messages. With different ones they may not. */
cs_status identity_check(uint64_t identity, const anchors *found, bool accept_loss,
                         unsigned *caveats, cs_error *error)
{
    if (found->filtered && found->filtered != identity)
        return cs_fail(error, CS_CONFLICT,
                       "another worker counts these subjects under the identity %" PRIu64
                       " and this one under %" PRIu64 ", so what both have read is counted twice",
                       found->filtered, identity);
    if (!found->whole || found->whole == identity)
        return CS_OK;
    if (!accept_loss)
        return cs_fail(error, CS_CONFLICT,
                       "other workers count the stream under the identity %" PRIu64
                       " and this one under %" PRIu64 ", so what both read is counted twice; if "
                       "they share no subject, --accept-stream-loss goes on",
                       found->whole, identity);
    *caveats |= CAVEAT_DISPUTED;
    return CS_OK;
}

cs_status identity_settle(position *at, const stream_extent *log, const anchors *found,
                          bool accept_loss, unsigned *caveats, cs_error *error)
{
    position settled = *at;
    cs_status status = CS_OK;
    if (!is_same_stream(at, log, found))
        status = adopt(&settled, log, found, accept_loss, caveats, error);
    if (status == CS_OK)
        status = identity_check(settled.identity, found, accept_loss, caveats, error);
    if (status != CS_OK)
        return status;
    if (settled.identity != log->created_us)
        *caveats |= CAVEAT_REDATED;
    *at = settled;
    return CS_OK;
}

/* Without proof, a worker speaks only for its own subjects: those who read the others may have
 * begun before or after a change of date. */
const char *identity_missing_anchor(uint64_t identity, const stream_extent *log,
                                    const anchors *found, const char *filter)
{
    if (found->whole == identity || found->filtered == identity)
        return NULL;
    return !found->whole && identity == log->created_us && has_first_date(log) ? ">" : filter;
}
