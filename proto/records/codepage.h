/* A table that states no encoding is UTF-8, or else Windows-1252 as Excel saves it. */
#ifndef PROTO_RECORDS_CODEPAGE_H
#define PROTO_RECORDS_CODEPAGE_H

#include "proto/records/report.h"

#include <iconv.h>

/* Starts zeroed. */
typedef struct codepage {
    iconv_t from_1252;
    cs_buf converted;
    uint64_t utf8_line;   /* the first line with UTF-8 beyond ASCII, or 0 */
    uint64_t legacy_line; /* the first line that is not UTF-8, or 0 */
} codepage;

/* Turns a row into UTF-8, which lasts until the next call. False for a bad row. */
bool codepage_decode(codepage *state, report *to, cs_span *row);
void codepage_free(codepage *state);

#endif
