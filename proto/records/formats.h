/* The formats, and how those that a first line gives away are recognised. */
#ifndef PROTO_RECORDS_FORMATS_H
#define PROTO_RECORDS_FORMATS_H

#include "proto/records/rows.h"

extern const row_format format_lines, format_uniq_c; /* lines.c */
extern const row_format format_words;                /* words.c */
extern const row_format format_table;                /* table.c */
extern const row_format format_log;                  /* log.c */
extern const row_format format_access;               /* access.c */
extern const row_format format_logfmt;               /* logfmt.c */
extern const row_format format_directives;           /* directives.c */

/* json_rows.c */
extern const row_format format_json_array, format_json_values, format_json_lines,
    format_json_wrapped;

/* The number of a web server's quoted request among the words of this line, or 0 for other lines.
 */
size_t access_request_word(cs_span text);

/* Whether the line is of name=value pairs: several, or fewer if one of them is selected. */
bool logfmt_resembles(cs_span line, const records_options *options);

/* "w3c" or "zeek" if the line is that format's list of fields, or else NULL. */
const char *directives_format_of(cs_span line);

#endif
