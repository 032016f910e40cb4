/* The data rows of CSV and TSV, read by the layout that header.c found. */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

typedef struct table_row {
    table_cell first;
    table_cell keys[RECORDS_MAX_KEYS];
    table_cell delta;
    size_t width;
    size_t last_filled; /* the column of the last cell that is not empty */
} table_row;

/* A bad quote in a row of several lines has swallowed an unknown number of other rows. */
static bool refuse_quotes(records_reader *reader, cs_span text, const cell_cursor *cursor)
{
    cs_error why;
    cs_error_set(&why, CS_INVALID, "%s in column %zu; if quotes are plain text here, give %s",
                 cursor->fault, cursor->column, OPTION(reader, "quotes", "no"));
    if (rows_count_breaks(text) > 0)
        return reader_fail(reader, why.status, "%s", why.message);
    return reader_refuse_row(reader, why.status, why.message);
}

static bool split_row(records_reader *reader, cs_span text, table_row *row)
{
    const table_state *table = &reader->table;
    cell_cursor cursor = cells_of(reader, text, table->separator);
    for (table_cell cell; cells_next(&cursor, &cell);) {
        if (cursor.column == 1)
            row->first = cell;
        if (cursor.column == table->delta_column)
            row->delta = cell;
        for (size_t i = 0; i < table->key_count; i++)
            if (cursor.column == table->key_columns[i])
                row->keys[i] = cell;
        if (cell.text.size > 0)
            row->last_filled = cursor.column;
    }
    row->width = cursor.column;
    return !cursor.fault || refuse_quotes(reader, text, &cursor);
}

/* Spreadsheets drop empty cells from the end of a row, but a row with no separator is a note. */
static bool check_width(records_reader *reader, const table_row *row)
{
    const table_state *table = &reader->table;
    size_t needed = CS_MAX(table->delta_column, CS_MIN(table->width, 2));
    for (size_t i = 0; i < table->key_count; i++)
        needed = CS_MAX(needed, table->key_columns[i]);
    if (row->last_filled > table->width)
        return reader_bad_row(reader,
                              "the row has %zu cells and the table %zu; quote a cell that holds "
                              "the separator, or give %s",
                              row->width, table->width, OPTION(reader, "separator", "CHAR"));
    return row->width >= needed ||
           reader_bad_row(reader, "the row has only %zu of %zu cells", row->width, table->width);
}

static bool is_totals_label(cs_span text)
{
    static const char *const labels[] = {"total", "totals", "total:", "grand total", "sum"};
    for (size_t i = 0; i < CS_COUNT_OF(labels); i++)
        if (scan_same_letters(text, cs_span_of(labels[i])))
            return true;
    return false;
}

/* "Total" could be a key like any other, so its row is left out only if it does add up. */
static bool skip_totals(records_reader *reader, const table_row *row, int64_t delta)
{
    table_state *table = &reader->table;
    bool labelled = is_totals_label(row->first.text);
    bool adds_up = table->data_rows > 1 && (uint64_t)delta == table->delta_sum;
    table->totals_line = labelled && !adds_up ? reader->line : 0;
    if (labelled && adds_up) {
        reader_warn(reader, WARN_TOTAL, "\"%s\" is the sum of the rows above, and is left out",
                    CS_SHOW(row->first.text));
        return true;
    }
    table->data_rows++;
    table->delta_sum += (uint64_t)delta;
    return false;
}

static void emit_row(records_reader *reader, table_row *row)
{
    int64_t delta = 1;
    if (reader->table.delta_column &&
        !delta_accept(reader, delta_parse(reader, row->delta.text, &delta), row->delta.text))
        return;
    if (skip_totals(reader, row, delta))
        return;
    key_builder key;
    key_start(&key, reader);
    for (size_t i = 0; i < reader->table.key_count; i++) {
        key_next_field(&key);
        for (cs_span piece; cell_next_piece(&row->keys[i], &piece);)
            key_append(&key, piece);
    }
    key_emit_built(reader, &key, delta);
}

static void read_row(records_reader *reader, cs_span text)
{
    const table_state *table = &reader->table;
    if (scan_trim(text).size == 0 || !charset_decode_row(reader, &text))
        return;
    if (table->width == 0 && !header_read_row(reader, text))
        return;
    if (table->width > 1 && cs_span_equal(text, cs_buf_span(&table->first_row))) {
        reader_warn(reader, WARN_REPEATED_HEADER, "the header comes again, and is left out");
        return;
    }
    table_row row = {0};
    if (split_row(reader, text, &row) && row.last_filled > 0 && check_width(reader, &row))
        emit_row(reader, &row);
}

static void finish_table(records_reader *reader)
{
    if (reader->table.width == 0) {
        header_finish(reader);
    } else if (reader->table.totals_line) {
        reader->line = reader->table.totals_line;
        reader_warn(reader, WARN_TOTAL, "the last row looks like totals, and is counted as data");
    }
}

const row_format format_table = {
    .scan = cells_scan_row, .read = read_row, .finish = finish_table, .multiline = true};
