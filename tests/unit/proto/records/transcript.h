/*
 * All that a records reader says, as text to compare:
 *
 *     LINE:KEY=DELTA    an update         !LINE    a bad row
 *     ?LINE             a warning         FAILED   the end of a reading that failed
 *
 * An update with a time ends in @TIME.
 */
#ifndef TESTS_UNIT_PROTO_RECORDS_TRANSCRIPT_H
#define TESTS_UNIT_PROTO_RECORDS_TRANSCRIPT_H

#include "common/base/text.h"
#include "proto/records/records.h"
#include "proto/text/scan.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct transcript {
    cs_buf events;
    cs_buf messages;
} transcript;

static cs_status note_update(void *context, const records_update *update, cs_error *error)
{
    transcript *t = context;
    cs_span key = update->key;
    if (key.size == 0 || key.size > CS_MAX_KEY_SIZE)
        abort();
    if (cs_span_is(key, "refused"))
        return cs_fail(error, CS_OVERFLOW, "the sink refuses");
    cs_buf_printf(&t->events, "%" PRIu64 ":%s=%" PRId64, update->line, CS_SHOW(key), update->delta);
    cs_buf_printf(&t->events, "%s%s ", update->time_ms ? "@" : "",
                  update->time_ms ? timestamp_format((char[32]){0}, update->time_ms) : "");
    return CS_OK;
}

static cs_status note_keys(void *context, const cs_batch *keys, uint64_t line, cs_error *error)
{
    cs_span text = keys->text;
    cs_status status = CS_OK;
    for (size_t i = 0; i < keys->count && status == CS_OK; i++) {
        records_update update = {scan_take(&text, keys->sizes[i]), 1, 0, line + i};
        status = note_update(context, &update, error);
    }
    return status;
}

static bool note_bad_row(void *context, uint64_t line, const cs_error *why)
{
    transcript *t = context;
    cs_buf_printf(&t->events, "!%" PRIu64 " ", line);
    cs_buf_printf(&t->messages, "%s\n", why->message);
    return true;
}

static void note_warning(void *context, const char *message)
{
    transcript *t = context;
    cs_span line = cs_span_of(message + strlen("line "));
    cs_buf_printf(&t->events, "?%s ", CS_SHOW(scan_digits(&line)));
    cs_buf_printf(&t->messages, "%s\n", message);
}

/* Empties the transcript, and returns a sink that writes to it and skips bad rows. */
static inline records_sink transcript_sink(transcript *t)
{
    t->events.size = t->messages.size = 0;
    cs_buf_printf(&t->events, "%s", "");
    cs_buf_printf(&t->messages, "%s", "");
    return (records_sink){t, note_update, note_keys, note_bad_row, note_warning};
}

/* Reads `input` in feeds of `feed_size` bytes, each from memory of its own. */
static inline cs_status transcribe(transcript *t, const records_options *options, cs_span input,
                                   size_t feed_size)
{
    records_sink sink = transcript_sink(t);
    records_reader *reader;
    cs_error error;
    cs_status status = records_new(options, &sink, &reader, &error);
    while (status == CS_OK && input.size > 0) {
        cs_blob *feed = cs_blob_new(scan_take(&input, CS_MIN(feed_size, input.size)));
        status = records_feed(reader, cs_blob_span(feed), &error);
        cs_blob_release(feed);
    }
    if (status == CS_OK)
        status = records_finish(reader, &error);
    if (status != CS_OK) {
        cs_buf_printf(&t->events, "FAILED ");
        cs_buf_printf(&t->messages, "%s\n", error.message);
    }
    records_free(reader);
    return status;
}

/* Sets options that are written as in a query: "format=csv&key=user". */
static inline cs_status set_options(records_options *options, cs_span query, cs_error *error)
{
    cs_status status = CS_OK;
    while (status == CS_OK && query.size > 0) {
        cs_span value = scan_field(&query, '&');
        cs_span name = scan_field(&value, '=');
        status = records_option_set(options, name, value, error);
    }
    return status;
}

#endif
