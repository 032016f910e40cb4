/* The life of a reader, and the three ways in which it speaks: failures, bad rows and warnings. */
#include "proto/records/reader.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef char message_text[sizeof((cs_error){0}).message];

#define FORMAT_INTO(message, format)                         \
    do {                                                     \
        va_list values;                                      \
        va_start(values, format);                            \
        vsnprintf(message, sizeof(message), format, values); \
        va_end(values);                                      \
    } while (0)

static void describe(const records_reader *reader, cs_error *error, cs_status status,
                     const char *cause)
{
    cs_error_set(error, status, "line %" PRIu64 ": %s", reader->line, cause);
}

bool reader_fail(records_reader *reader, cs_status status, const char *format, ...)
{
    message_text cause;
    FORMAT_INTO(cause, format);
    if (reader_ok(reader))
        describe(reader, &reader->failure, status, cause);
    return false;
}

bool reader_out_of_memory(records_reader *reader)
{
    return reader_fail(reader, CS_NO_MEMORY, "out of memory");
}

bool reader_refuse_row(records_reader *reader, cs_status status, const char *cause)
{
    const records_sink *sink = &reader->sink;
    cs_error why;
    describe(reader, &why, status, cause);
    if (!sink->bad_row || !sink->bad_row(sink->context, reader->line, &why))
        reader->failure = why;
    return false;
}

bool reader_bad_row(records_reader *reader, const char *format, ...)
{
    message_text cause;
    FORMAT_INTO(cause, format);
    return reader_refuse_row(reader, CS_INVALID, cause);
}

void reader_warn(records_reader *reader, warning_kind kind, const char *format, ...)
{
    if (reader->warned & 1U << kind || !reader->sink.warning || !reader_ok(reader))
        return;
    reader->warned |= 1U << kind;
    message_text cause;
    FORMAT_INTO(cause, format);
    cs_error warning;
    describe(reader, &warning, CS_OK, cause);
    reader->sink.warning(reader->sink.context, warning.message);
}

static cs_status load_unicode(records_reader *reader, cs_error *error)
{
    const records_options *options = &reader->options;
    bool required = options->lowercase || options->format == RECORDS_WORDS;
    if (required || options_select_by_name(options))
        reader->unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    if (required && !reader->unicode)
        return cs_fail(error, CS_UNSUPPORTED, "telling letters apart needs the C.UTF-8 locale");
    return CS_OK;
}

cs_status records_new(const records_options *options, const records_sink *sink,
                      records_reader **reader, cs_error *error)
{
    *reader = NULL;
    cs_status status = options_check(options, error);
    if (status != CS_OK)
        return status;
    records_reader *made = malloc(sizeof *made);
    if (!made)
        return cs_fail_memory(error);
    *made = (records_reader){.options = *options, .sink = *sink, .line = 1};
    made->format = detect_first_format(made);
    status = load_unicode(made, error);
    if (status == CS_OK)
        *reader = made;
    else
        records_free(made);
    return status;
}

static cs_status outcome(const records_reader *reader, cs_error *error)
{
    if (error && !reader_ok(reader))
        *error = reader->failure;
    return reader->failure.status;
}

cs_status records_feed(records_reader *reader, cs_span bytes, cs_error *error)
{
    if (reader_ok(reader))
        unpack_feed(reader, bytes);
    return outcome(reader, error);
}

cs_status records_finish(records_reader *reader, cs_error *error)
{
    if (reader_ok(reader))
        unpack_finish(reader);
    if (reader_ok(reader))
        charset_finish(reader);
    if (reader_ok(reader))
        rows_finish(reader);
    return outcome(reader, error);
}

void records_free(records_reader *reader)
{
    if (!reader)
        return;
    unpack_free(&reader->unpack);
    charset_free(&reader->charset);
    cs_buf_free(&reader->pending);
    cs_buf_free(&reader->table.first_row);
    if (reader->unicode)
        freelocale(reader->unicode);
    free(reader);
}
