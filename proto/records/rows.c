#include "proto/records/rows.h"

#include "proto/lines/stride.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <stdio.h>
#include <stdlib.h>

size_t rows_line_size(cs_span text)
{
    size_t at = 0;
    for (; at + STRIDE <= text.size; at += STRIDE) {
        stride bytes = stride_load(text.data + at);
        uint64_t breaks = stride_bits((bytes == '\n') | (bytes == '\r'));
        if (breaks)
            return at + stride_first(breaks);
    }
    return at + scan_either(cs_span_skip(text, at), '\n', '\r');
}

uint64_t rows_count_breaks(cs_span text)
{
    uint64_t count = 0;
    for (;; count++) {
        scan_take(&text, rows_line_size(text));
        if (text.size == 0)
            return count;
        scan_accept(&text, "\r");
        scan_accept(&text, "\n");
    }
}

static inline void read_row(rows *in, cs_span row, char ended_by)
{
    uint64_t next_line = in->to->line + (ended_by == '\n' || ended_by == '\r');
    if (in->format->multiline)
        next_line += rows_count_breaks(row);
    scan_accept(&row, UTF8_BOM); /* where files were joined with cat */
    in->ended_by = ended_by;
    if (!in->discarding)
        in->format->read(in, row);
    in->discarding = false;
    in->after_cr = ended_by == '\r';
    in->to->line = next_line;
}

static void hold(rows *in, cs_span part)
{
    if (!in->discarding)
        cs_buf_put(&in->pending, part.data, part.size);
    if (in->pending.failed)
        report_no_memory(in->to);
}

static void read_pending(rows *in, char ended_by)
{
    if (report_ok(in->to))
        read_row(in, cs_buf_span(&in->pending), ended_by);
    in->pending.size = 0;
}

static void refuse_long_row(rows *in)
{
    char cause[128];
    snprintf(cause, sizeof cause, "the row is over the limit of %zu bytes%s",
             in->to->options->limits.row_size,
             in->format->multiline ? "; is a quote or a bracket left open?" : "");
    if (in->format->multiline)
        report_failure(in->to, CS_TOO_LARGE, "%s", cause);
    else
        report_refusal(in->to, CS_TOO_LARGE, cause);
    in->pending.size = 0;
    in->discarding = true;
}

/* Takes from `text` the rest of a row and the byte that ends it, or as much as there is. */
static inline void take_row(rows *in, cs_span *text)
{
    /* The format sees no further than the limit, wherever the feed ends. */
    size_t room = in->to->options->limits.row_size - in->pending.size;
    cs_span window = {text->data, text->size > room ? room + 1 : text->size};
    cs_span part =
        scan_take(text, in->format->scan ? in->format->scan(in, window) : rows_line_size(window));
    if (part.size > room && !in->discarding) {
        refuse_long_row(in);
    } else if (part.size == window.size) {
        hold(in, part);
    } else if (in->pending.size == 0) {
        read_row(in, part, *scan_take(text, 1).data);
    } else {
        hold(in, part);
        read_pending(in, *scan_take(text, 1).data);
    }
}

static void pass_over(rows *in, cs_span line)
{
    (void)in;
    (void)line;
}

void rows_start(rows *in, const row_format *format)
{
    if (format->state_size > 0 && !(in->state = calloc(1, format->state_size))) {
        report_no_memory(in->to);
        return;
    }
    in->format = format;
    if (format->start)
        format->start(in);
}

void rows_feed(rows *in, cs_span text)
{
    static const row_format no_format = {.read = pass_over};
    if (!in->format)
        in->format = &no_format;
    while (text.size > 0 && report_ok(in->to)) {
        if (in->after_cr) {
            in->after_cr = false;
            scan_accept(&text, "\n");
        }
        if (in->format->read_many && in->pending.size == 0 && !in->discarding)
            in->format->read_many(in, &text);
        if (text.size > 0 && report_ok(in->to))
            take_row(in, &text);
    }
}

void rows_finish(rows *in)
{
    cs_span last = cs_buf_span(&in->pending);
    if (last.size > 0 && !cs_span_is(last, "\x1A")) /* the Ctrl-Z that DOS tools end a file with */
        read_pending(in, 0);
    if (report_ok(in->to) && in->format->finish)
        in->format->finish(in);
}

void rows_free(rows *in)
{
    if (in->state && in->format->release)
        in->format->release(in->state);
    free(in->state);
    cs_buf_free(&in->pending);
}
