/*
 * Whether a stream goes on from a position.
 *
 * The broker starts a consumer at the nearest message that it has, and skips what is trimmed ahead
 * of one, both without a word. So the reader checks, here. A break is CS_CONFLICT and changes
 * nothing, unless loss is accepted: the position then moves past it.
 */
#ifndef SERVER_STREAM_CONTINUITY_H
#define SERVER_STREAM_CONTINUITY_H

#include "server/state/positions.h"
#include "server/stream/extent.h"

/* Checks that the log still has the history that `at` was reading. `latest_us` is the time of the
 * message that it holds at `at->latest_sequence`, or 0. */
cs_status continuity_resume(const position *at, const stream_extent *log, uint64_t latest_us,
                            bool accept_loss, cs_error *error);

/* Checks that a number which a consumer has passed over, the first since `at`, was another
 * subject's. That is sure only if the log still reaches back to it afterwards. */
cs_status continuity_bridge(position *at, const stream_extent *log, uint64_t passed_over,
                            bool accept_loss, cs_error *error);

/* Moves past a message. */
void continuity_pass(position *at, uint64_t sequence, uint64_t time_us);

#endif
