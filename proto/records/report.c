#include "proto/records/report.h"

#include "common/base/text.h"
#include "proto/text/utf8.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

typedef char message_text[sizeof((cs_error){0}).message];

#define FORMAT_INTO(message, format)                         \
    do {                                                     \
        va_list values;                                      \
        va_start(values, format);                            \
        vsnprintf(message, sizeof(message), format, values); \
        va_end(values);                                      \
    } while (0)

static void describe(cs_error *error, cs_status status, uint64_t line, const char *cause)
{
    cs_error_set(error, status, "line %" PRIu64 ": %s", line, cause);
}

bool report_failure(report *to, cs_status status, const char *format, ...)
{
    message_text cause;
    FORMAT_INTO(cause, format);
    if (report_ok(to))
        describe(&to->failure, status, to->line, cause);
    return false;
}

bool report_no_memory(report *to)
{
    return report_failure(to, CS_NO_MEMORY, "out of memory");
}

bool report_refusal(report *to, cs_status status, const char *cause)
{
    cs_error why;
    describe(&why, status, to->line, cause);
    if (to->advice)
        cs_error_set(&why, status, "%s; %s", why.message, to->advice);
    if (!to->sink.bad_row || !to->sink.bad_row(to->sink.context, to->line, &why))
        to->failure = why;
    return false;
}

bool report_bad_row(report *to, const char *format, ...)
{
    message_text cause;
    FORMAT_INTO(cause, format);
    return report_refusal(to, CS_INVALID, cause);
}

static bool is_due(const report *to, warning_kind kind)
{
    return !(to->warned & 1U << kind) && to->sink.warning && report_ok(to);
}

static void warn(report *to, uint64_t line, warning_kind kind, const char *cause)
{
    cs_error warning;
    describe(&warning, CS_OK, line, cause);
    to->warned |= 1U << kind;
    to->sink.warning(to->sink.context, warning.message);
}

void report_warning(report *to, warning_kind kind, const char *format, ...)
{
    if (!is_due(to, kind))
        return;
    message_text cause;
    FORMAT_INTO(cause, format);
    warn(to, to->line, kind, cause);
}

void report_warning_at(report *to, uint64_t line, warning_kind kind, const char *format, ...)
{
    if (!is_due(to, kind))
        return;
    message_text cause;
    FORMAT_INTO(cause, format);
    warn(to, line, kind, cause);
}

void report_unless_utf8(report *to, cs_span text)
{
    if (is_due(to, WARN_ENCODING) && !utf8_is_ascii(text) && !cs_utf8_valid(text))
        report_warning(to, WARN_ENCODING,
                       "\"%s\" is not UTF-8, and is not converted; name its encoding, as in %s",
                       CS_SHOW(text), OPTION(to, "encoding", "windows-1252"));
}
