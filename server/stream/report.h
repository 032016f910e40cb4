/* The state of one subject filter's feed, as the API and the metrics show it. */
#ifndef SERVER_STREAM_REPORT_H
#define SERVER_STREAM_REPORT_H

#include "common/base/error.h"

typedef struct feed_report {
    const char *stream;
    const char *filter;
    bool connected;
    const cs_error *problem; /* why nothing is being applied, or NULL */
    uint64_t sequence;
    uint64_t lag_messages; /* as of the last fetch */
    uint64_t lag_ms;       /* the age of the position, while messages wait or may be waiting */
    uint64_t messages;
    uint64_t received_bytes;
    uint64_t breaks; /* times that it went on past messages which it may have missed */
} feed_report;

#endif
