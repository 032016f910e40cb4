/*
 * The third stage picks the format: the one stated, else the one that the input's first lines
 * show, else the one hinted at. It holds those lines meanwhile.
 */
#ifndef PROTO_RECORDS_DETECT_H
#define PROTO_RECORDS_DETECT_H

#include "proto/records/rows.h"

/* Start one with the first three members, and the rest zeroed. */
typedef struct detector {
    report *to;
    rows *next;
    records_options *options; /* which gain a format's default key */

    cs_buf held;       /* the first line that is not blank, and more while they are comments */
    size_t line_start; /* of the last of them */
    bool chosen;
} detector;

void detect_feed(detector *state, cs_span text);
void detect_finish(detector *state);
void detect_free(detector *state);

#endif
