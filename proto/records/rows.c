/*
 * The third stage: text is cut into rows where the format says, and lines are counted. A row that
 * lies within one feed is read in place; only one that straddles feeds is copied.
 */
#include "proto/records/reader.h"

#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <stdio.h>

size_t rows_scan_line(records_reader *reader, cs_span text)
{
    (void)reader;
    return scan_either(text, '\n', '\r');
}

uint64_t rows_count_breaks(cs_span text)
{
    uint64_t count = 0;
    for (;; count++) {
        scan_take(&text, scan_either(text, '\n', '\r'));
        if (text.size == 0)
            return count;
        scan_accept(&text, "\r");
        scan_accept(&text, "\n");
    }
}

static inline void read_row(records_reader *reader, cs_span row, char ended_by)
{
    uint64_t next_line = reader->line + (ended_by == '\n' || ended_by == '\r');
    if (reader->format->multiline)
        next_line += rows_count_breaks(row);
    scan_accept(&row, UTF8_BOM); /* where files were joined with cat */
    reader->ended_by = ended_by;
    if (!reader->discarding)
        reader->format->read(reader, row);
    reader->discarding = false;
    reader->after_cr = ended_by == '\r';
    reader->line = next_line;
}

static void hold(records_reader *reader, cs_span part)
{
    if (!reader->discarding)
        cs_buf_put(&reader->pending, part.data, part.size);
    if (reader->pending.failed)
        reader_out_of_memory(reader);
}

static void read_pending(records_reader *reader, char ended_by)
{
    if (reader_ok(reader))
        read_row(reader, cs_buf_span(&reader->pending), ended_by);
    reader->pending.size = 0;
}

static void refuse_long_row(records_reader *reader)
{
    char cause[128];
    snprintf(cause, sizeof cause, "the row is over the limit of %zu bytes%s",
             reader->options.limits.row_size,
             reader->format->multiline ? "; is a quote or a bracket left open?" : "");
    if (reader->format->multiline)
        reader_fail(reader, CS_TOO_LARGE, "%s", cause);
    else
        reader_refuse_row(reader, CS_TOO_LARGE, cause);
    reader->pending.size = 0;
    reader->discarding = true;
}

/* Takes from `text` the rest of a row and the byte that ends it, or as much as there is. */
static inline void take_row(records_reader *reader, cs_span *text)
{
    /* The format sees no further than the limit, wherever the feed ends. */
    size_t room = reader->options.limits.row_size - reader->pending.size;
    cs_span window = {text->data, text->size > room ? room + 1 : text->size};
    cs_span part = scan_take(text, reader->format->scan(reader, window));
    if (part.size > room && !reader->discarding) {
        refuse_long_row(reader);
    } else if (part.size == window.size) {
        hold(reader, part);
    } else if (reader->pending.size == 0) {
        read_row(reader, part, *scan_take(text, 1).data);
    } else {
        hold(reader, part);
        read_pending(reader, *scan_take(text, 1).data);
    }
}

void rows_feed(records_reader *reader, cs_span text)
{
    while (text.size > 0 && reader_ok(reader)) {
        if (reader->after_cr) {
            reader->after_cr = false;
            scan_accept(&text, "\n");
        } else {
            take_row(reader, &text);
        }
    }
}

void rows_finish(records_reader *reader)
{
    cs_span last = cs_buf_span(&reader->pending);
    if (last.size > 0 && !cs_span_is(last, "\x1A")) /* the Ctrl-Z that DOS tools end a file with */
        read_pending(reader, 0);
    if (reader_ok(reader) && reader->format->finish)
        reader->format->finish(reader);
}
