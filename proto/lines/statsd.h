/* StatsD sets and counters as updates, in the dialects of Etsy, Datadog and Telegraf. */
#ifndef PROTO_LINES_STATSD_H
#define PROTO_LINES_STATSD_H

#include "proto/lines/lines.h"

/* The sketch that takes the counters that have no `key` tag. */
#define STATSD_SKETCH "statsd"

#define line_fail(decoder, ...) (cs_error_set(&(decoder)->error, CS_INVALID, __VA_ARGS__), LINE_BAD)

/*
 * The StatsD half of line_decode, for a line whose name ends at the colon at offset `colon`. The
 * caller checks the sketch's name and the key's size.
 */
line_kind statsd_decode(line_decoder *decoder, cs_span line, size_t colon);

#endif
