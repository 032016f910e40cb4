/*
 * The fourth stage: text is cut into rows where the format says, and lines are counted. A row that
 * lies within one feed is read in place; only one that straddles feeds is copied.
 */
#ifndef PROTO_RECORDS_ROWS_H
#define PROTO_RECORDS_ROWS_H

#include "proto/records/emit.h"

typedef struct rows rows;

typedef struct row_format {
    /* The offset of the byte that ends the row, or the size if it goes on. Sees each byte once.
     * NULL if a row is a line. */
    size_t (*scan)(rows *in, cs_span text);

    /* Reads a row, without the byte that ended it. May pass on to a format of the same state. */
    void (*read)(rows *in, cs_span row);

    /* Takes any number of whole rows off `text`, more quickly, and counts their lines. May be NULL.
     */
    void (*read_many)(rows *in, cs_span *text);

    /* Rows may hold line breaks, so after one that is too long the next cannot be found. */
    bool multiline;

    /* The state starts zeroed. Each function may be NULL. */
    size_t state_size;
    void (*start)(rows *in);
    void (*finish)(rows *in); /* at the end of the input */
    void (*release)(void *state);
} row_format;

/* Start one with `to` and `out`, and the rest zeroed. Until it has a format, it passes over lines.
 */
struct rows {
    report *to;
    emitter *out;
    bool encoding_known; /* it is stated or marked, so the text is meant to be UTF-8 */

    const row_format *format;
    void *state;     /* the format's */
    cs_buf pending;  /* the part of the current row that earlier feeds brought */
    char ended_by;   /* the byte that ended it; 0 at the end of the input */
    bool after_cr;   /* so an LF is no new line */
    bool discarding; /* it is too long, and skipped */
};

void rows_start(rows *in, const row_format *format);
void rows_feed(rows *in, cs_span text);
void rows_finish(rows *in);
void rows_free(rows *in);

/* The offset of the first CR or LF, or the size. */
size_t rows_line_size(cs_span text);
uint64_t rows_count_breaks(cs_span text);

#endif
