/* What the broker says of a stream, and reading that from its answer to STREAM.INFO. */
#ifndef SERVER_STREAM_EXTENT_H
#define SERVER_STREAM_EXTENT_H

#include "proto/text/json.h"

typedef struct stream_extent {
    uint64_t created_us;
    uint64_t first_sequence;
    uint64_t first_us; /* 0 while it holds no message */
    uint64_t last_sequence;
    uint64_t deleted; /* messages missing between the first and the last */
    bool trimmed;     /* its very first message is gone */
    bool clustered;

    bool excludes_filter;      /* no message that it takes can match the filter */
    uint64_t consumer_idle_ns; /* the longest that it keeps an unused consumer, or 0 */
} stream_extent;

/* CS_UNSUPPORTED for a stream whose settings make it something other than a log. */
cs_status extent_read(json_value info, const char *filter, stream_extent *extent, cs_error *error);

/* One of the broker's times, which are in RFC 3339, in Unix microseconds. Otherwise 0. */
uint64_t extent_read_time(json_value time);

#endif
