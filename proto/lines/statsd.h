/* StatsD sets and counters as updates, in the dialects of Etsy, Datadog and Telegraf. */
#ifndef PROTO_LINES_STATSD_H
#define PROTO_LINES_STATSD_H

#include "proto/lines/decoder.h"

/* The sketch that takes the counters that have no `key` tag. */
#define STATSD_SKETCH "statsd"

/*
 * The StatsD half of line_decode, for a line whose first colon is at offset `colon`. The caller
 * checks the sketch's name and the key's size.
 */
line_kind statsd_decode(line_decoder *decoder, cs_span line, size_t colon);

/* Whether text goes on like a metric, with `:VALUE|TYPE`. */
bool statsd_resembles(cs_span text);

#endif
