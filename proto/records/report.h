/* Where a reading stands, and the three ways in which it speaks: failures, bad rows and warnings.
 */
#ifndef PROTO_RECORDS_REPORT_H
#define PROTO_RECORDS_REPORT_H

#include "proto/records/options.h"
#include "proto/records/sink.h"

typedef enum warning_kind {
    WARN_ENCODING,
    WARN_FRACTION,
    WARN_TITLE,
    WARN_HEADER,
    WARN_REPEATED_HEADER,
    WARN_TOTAL,
    WARN_NO_DELTA,
    WARN_ODD_DELTA,
    WARN_FORMAT,
    WARN_CUT_FIELD,
    WARN_NO_ADDRESS
} warning_kind;

typedef struct report {
    const records_options *options;
    records_sink sink;
    uint64_t line;      /* where the current row starts */
    cs_error failure;   /* its status is CS_OK until there is one */
    unsigned warned;    /* a bit for each warning_kind */
    const char *advice; /* to follow the cause of a bad row, or NULL */
} report;

static inline bool report_ok(const report *to)
{
    return to->failure.status == CS_OK;
}

/* Each message is given the current line, and each call returns false. */
bool report_failure(report *to, cs_status status, const char *format, ...) CS_PRINTF(3, 4);
bool report_bad_row(report *to, const char *format, ...) CS_PRINTF(2, 3);
bool report_refusal(report *to, cs_status status, const char *cause); /* a bad row too */
bool report_no_memory(report *to);

/* Each kind is given once. */
void report_warning(report *to, warning_kind kind, const char *format, ...) CS_PRINTF(3, 4);
void report_warning_at(report *to, uint64_t line, warning_kind kind, const char *format, ...)
    CS_PRINTF(4, 5);
void report_unless_utf8(report *to, cs_span text);

/* An option as this user would type it, for a "%s" within the enclosing block. */
#define OPTION(report, name, value) RECORDS_SPELL((report)->options, name, value)

#endif
