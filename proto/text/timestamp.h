/*
 * Points in time, as programs and people write them:
 *
 *     2026-12-21T12:00:00.5+01:00   2026-12-21 12:00   20261221T120000Z   2026/12/21
 *     [21/Dec/2026:12:00:00 +0000]  Dec 21 12:00:00    Mon, 21 Dec 2026 12:00:00 GMT
 *     21.12.2026 12:00              12/21/2026 1:00 PM 1797854400.5       1797854400500
 *
 * Each becomes Unix milliseconds, rounded down. The years are those from 1970 to 9999.
 */
#ifndef PROTO_TEXT_TIMESTAMP_H
#define PROTO_TEXT_TIMESTAMP_H

#include "common/base/error.h"

/* For a query's `from` and `to`: a date and time as above, or else Unix milliseconds. */
cs_status timestamp_parse(cs_span text, uint64_t *unix_ms, cs_error *error);

/* RFC 3339 in UTC, with milliseconds if there are any. Returns `out`. */
const char *timestamp_format(char out[32], uint64_t unix_ms);

typedef enum date_order {
    DATE_ORDER_UNKNOWN,
    DATE_DAY_FIRST,
    DATE_MONTH_FIRST
} date_order;

/* What a time's own text may leave open. Zeroed, these assume UTC and nothing else. */
typedef struct timestamp_rules {
    date_order order;
    uint32_t per_second; /* the units of a bare number; 0 to tell them by its size */
    uint64_t now_ms;     /* 0 to ask the clock. A date with no year is the latest one by then */

    bool zone_stated; /* so a zone's name in the text, such as CET, is taken to mean it */
    bool zone_local;  /* the process's zone, in place of the offset */
    int32_t zone_offset_s;
    int64_t offset_quarter; /* for the local zone, the quarter hour that the offset was found for */
} timestamp_rules;

typedef enum timestamp_result {
    TIMESTAMP_OK,
    TIMESTAMP_MALFORMED,
    TIMESTAMP_IMPOSSIBLE, /* 30 February, 25:00, or before 1970 */
    TIMESTAMP_NEEDS_DATE,
    TIMESTAMP_NEEDS_ORDER,
    TIMESTAMP_NEEDS_UNIT,
    TIMESTAMP_NEEDS_ZONE
} timestamp_result;

/* Reads a time that is the whole of `text`. */
timestamp_result timestamp_read(timestamp_rules *rules, cs_span text, uint64_t *unix_ms);

/* Reads the time that `text` starts with, of however many words. */
timestamp_result timestamp_read_first(timestamp_rules *rules, cs_span text, uint64_t *unix_ms);

/* Z, UTC, GMT, or an offset such as +02:00, -0500 and +02. */
bool timestamp_parse_zone(cs_span text, int32_t *offset_s);

#endif
