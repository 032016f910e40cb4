/*
 * The second stage: text in a marked or stated encoding becomes UTF-8, any other text passes as it
 * is, and what is not text is refused. A byte-order mark outranks a stated encoding, as on the web.
 */
#ifndef PROTO_RECORDS_CHARSET_H
#define PROTO_RECORDS_CHARSET_H

#include "proto/records/detect.h"
#include "proto/records/signature.h"

#include <iconv.h>

/* Start one with `to` and `next`, and the rest zeroed. */
typedef struct charset {
    report *to;
    detector *next;
    input_head head;
    bool head_released;
    const char *name;  /* NULL unless it is stated or marked */
    iconv_t converter; /* NULL when the bytes pass as they are */
    cs_buf unread;     /* ends in a character that is cut short */
} charset;

void charset_feed(charset *state, cs_span bytes);
void charset_finish(charset *state);
void charset_free(charset *state);

#endif
