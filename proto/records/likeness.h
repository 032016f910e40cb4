/*
 * Lines are whole keys by default, though they may be a table, a log or counts. If the first lines
 * all look like one of those, a warning says how to read them so. One line unlike the rest clears
 * it.
 */
#ifndef PROTO_RECORDS_LIKENESS_H
#define PROTO_RECORDS_LIKENESS_H

#include "proto/records/report.h"

/* Zeroed, it suspects nothing. */
typedef struct likeness {
    unsigned suspected; /* a bit for each kind of input; 0 once the matter is settled */
    size_t lines;
    uint64_t first_line;
} likeness;

likeness likeness_start(void);

/* Takes a line that is not blank, with its padding. */
void likeness_add(likeness *looks, report *to, cs_span line);

/* At the end of the input. */
void likeness_conclude(likeness *looks, report *to);

#endif
