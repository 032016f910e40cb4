/* Where a records reader delivers. */
#ifndef PROTO_RECORDS_SINK_H
#define PROTO_RECORDS_SINK_H

#include "common/base/error.h"
#include "common/sketch/batch.h"

typedef struct records_update {
    cs_span key; /* of a valid size */
    int64_t delta;
    uint64_t time_ms; /* 0 unless a time is selected */
    uint64_t line;
} records_update;

typedef struct records_sink {
    void *context;

    /* The update lasts for the call. A failure ends the reading with it. */
    cs_status (*update)(void *context, const records_update *update, cs_error *error);

    /* Likewise for the text keys of consecutive lines, each with a delta of 1 and no time. */
    cs_status (*keys)(void *context, const cs_batch *keys, uint64_t first_line, cs_error *error);

    /* `why` reads "line N: cause". Returns true to skip the row. With NULL, a bad row stops. */
    bool (*bad_row)(void *context, uint64_t line, const cs_error *why);

    /* Something was assumed that the user should know of; each kind comes once. May be NULL. */
    void (*warning)(void *context, const char *message);
} records_sink;

#endif
