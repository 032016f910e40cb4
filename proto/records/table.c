/* The data rows of CSV and TSV, read by the layout that header.c found. */
#include "common/base/text.h"
#include "proto/records/codepage.h"
#include "proto/records/formats.h"
#include "proto/records/header.h"
#include "proto/text/scan.h"

typedef struct table_state {
    quote_state quotes;
    codepage encoding;
    table_layout layout;

    /* For telling a row of totals. */
    uint64_t data_rows;
    uint64_t delta_sum;
    uint64_t totals_line; /* of the last row, if it is labelled as one */
} table_state;

typedef struct table_row {
    table_cell first;
    table_cell fields[RECORDS_MAX_SELECTORS];
    size_t width;
    size_t last_filled; /* the column of the last cell that is not empty */
} table_row;

/* A bad quote in a row of several lines has swallowed an unknown number of other rows. */
static bool refuse_quotes(report *to, cs_span text, const cell_cursor *cursor)
{
    cs_error why;
    cs_error_set(&why, CS_INVALID, "%s in column %zu; if quotes are plain text here, give %s",
                 cursor->fault, cursor->column, OPTION(to, "quotes", "no"));
    if (rows_count_breaks(text) > 0)
        return report_failure(to, why.status, "%s", why.message);
    return report_refusal(to, why.status, why.message);
}

static bool split_row(const table_layout *table, cs_span text, table_row *row)
{
    cell_cursor cursor = cells_of(table, text, table->separator);
    for (table_cell cell; cells_next(&cursor, &cell);) {
        if (cursor.column == 1)
            row->first = cell;
        for (size_t i = 0; i < table->field_count; i++)
            if (cursor.column == table->fields[i].column)
                row->fields[i] = cell;
        if (cell.text.size > 0)
            row->last_filled = cursor.column;
    }
    row->width = cursor.column;
    return !cursor.fault || refuse_quotes(table->to, text, &cursor);
}

/* Spreadsheets drop empty cells from the end of a row, but a row with no separator is a note. */
static bool check_width(const table_layout *table, const table_row *row)
{
    report *to = table->to;
    size_t needed = CS_MIN(table->width, 2);
    for (size_t i = 0; i < table->field_count; i++)
        needed = CS_MAX(needed, table->fields[i].column);
    if (row->last_filled > table->width)
        return report_bad_row(to,
                              "the row has %zu cells and the table %zu; quote a cell that holds "
                              "the separator, or give %s",
                              row->width, table->width, OPTION(to, "separator", "CHAR"));
    return row->width >= needed ||
           report_bad_row(to, "the row has only %zu of %zu cells", row->width, table->width);
}

/* "Total" could be a key like any other, so its row is left out only if it does add up. */
static bool skip_totals(table_state *table, const table_row *row, int64_t delta)
{
    report *to = table->layout.to;
    bool labelled = emit_is_totals_label(row->first.text);
    bool adds_up = table->data_rows > 1 && (uint64_t)delta == table->delta_sum;
    table->totals_line = labelled && !adds_up ? to->line : 0;
    if (labelled && adds_up) {
        report_warning(to, WARN_TOTAL, "\"%s\" is the sum of the rows above, and is left out",
                       CS_SHOW(row->first.text));
        return true;
    }
    table->data_rows++;
    table->delta_sum += (uint64_t)delta;
    return false;
}

static void append_cell(key_builder *key, table_cell cell)
{
    key_next_field(key);
    for (cs_span piece; cell_next_piece(&cell, &piece);)
        key_append(key, piece);
}

static void emit_row(table_state *table, emitter *out, const table_row *row)
{
    key_builder key;
    int64_t delta = emit_unit(out);
    cs_span times[RECORDS_MAX_TIMES];
    size_t time_count = 0;
    emit_start_key(out, &key);
    for (size_t i = 0; i < table->layout.field_count; i++) {
        records_role role = table->layout.fields[i].role;
        if (role == RECORDS_KEY)
            append_cell(&key, row->fields[i]);
        else if (role == RECORDS_TIME)
            times[time_count++] = row->fields[i].text;
        else if (!emit_read_delta(out, row->fields[i].text, &delta))
            return;
    }
    if (!skip_totals(table, row, delta) && emit_read_time(out, times, time_count))
        emit_built(out, &key, delta);
}

static size_t scan_row(rows *in, cs_span text)
{
    table_state *table = in->state;
    return in->to->options->literal_quotes
               ? rows_line_size(text)
               : cells_scan_row(&table->quotes, table->layout.separator, text);
}

static bool decode_row(rows *in, cs_span *text)
{
    if (in->encoding_known)
        report_unless_utf8(in->to, *text);
    return in->encoding_known ||
           codepage_decode(&((table_state *)in->state)->encoding, in->to, text);
}

static void read_row(rows *in, cs_span text)
{
    table_state *table = in->state;
    table_layout *layout = &table->layout;
    if (scan_trim(text).size == 0 || !decode_row(in, &text))
        return;
    if (layout->width == 0 && !header_read_row(layout, text))
        return;
    if (layout->width > 1 && cs_span_equal(text, cs_buf_span(&layout->first_row))) {
        report_warning(in->to, WARN_REPEATED_HEADER, "the header comes again, and is left out");
        return;
    }
    in->out->deltas.semicolons = layout->separator == ';';
    table_row row = {0};
    if (split_row(layout, text, &row) && row.last_filled > 0 && check_width(layout, &row))
        emit_row(table, in->out, &row);
}

static void start_table(rows *in)
{
    const records_options *options = in->to->options;
    bool tsv = (options->format ? options->format : options->hint) == RECORDS_TSV;
    ((table_state *)in->state)->layout = (table_layout){.to = in->to,
                                                        .unicode = in->out->unicode,
                                                        .separator = options->separator,
                                                        .usual_separator = tsv ? '\t' : ','};
}

static void finish_table(rows *in)
{
    table_state *table = in->state;
    if (table->layout.width == 0)
        header_finish(&table->layout);
    else if (table->totals_line)
        report_warning_at(in->to, table->totals_line, WARN_TOTAL,
                          "the last row looks like totals, and is counted as data");
}

static void release_table(void *state)
{
    table_state *table = state;
    codepage_free(&table->encoding);
    cs_buf_free(&table->layout.first_row);
}

const row_format format_table = {.scan = scan_row,
                                 .read = read_row,
                                 .multiline = true,
                                 .state_size = sizeof(table_state),
                                 .start = start_table,
                                 .finish = finish_table,
                                 .release = release_table};
