/*
 * Finds a table's separator, header and columns from its first rows.
 *
 * When a column is selected by name, the header is the first row that has that name, under any
 * separator. When all are selected by number, a first row with a number in it is data, and one
 * without is a header if the next row has a number. Each guess is told to the user.
 */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

enum {
    MAX_ROWS_ABOVE = 30
};

typedef struct row_shape {
    char separator;
    size_t width; /* 0 if the row cannot be split on that separator */
    size_t filled;
    bool has_number; /* a cell starts with a digit, as numbers, dates and addresses do */
    bool is_title;   /* only its first cell is filled, and with no number */
} row_shape;

typedef struct column_match {
    size_t column; /* 0 for none */
    size_t rival;  /* another that fits as well, or 0 */
} column_match;

static const records_selector default_key = {.text = "key"};
static const records_selector default_delta = {.text = "delta"};

static bool starts_as_number(cs_span text)
{
    size_t at = text.size > 1 && (text.data[0] == '-' || text.data[0] == '+');
    return at < text.size && scan_is_digit(text.data[at]);
}

static row_shape measure(const records_reader *reader, cs_span row, char separator)
{
    row_shape shape = {.separator = separator};
    cell_cursor cursor = cells_of(reader, row, separator);
    for (table_cell cell; cells_next(&cursor, &cell);) {
        shape.filled += cell.text.size > 0;
        shape.has_number |= starts_as_number(cell.text);
        if (cell.text.size > 0)
            shape.is_title = cursor.column == 1 && !shape.has_number;
    }
    shape.width = cursor.fault ? 0 : cursor.column;
    return shape;
}

static const char *separators_to_try(const table_state *table, char stated[2])
{
    stated[0] = table->separator;
    stated[1] = 0;
    return table->separator ? stated : TABLE_SEPARATORS;
}

/* The shape under the separator that gives the most cells. */
static row_shape widest_shape(const records_reader *reader, cs_span row)
{
    const table_state *table = &reader->table;
    char stated[2];
    row_shape best =
        measure(reader, row, table->separator ? table->separator : table->usual_separator);
    for (const char *separator = separators_to_try(table, stated); *separator; separator++) {
        row_shape shape = measure(reader, row, *separator);
        if (shape.width > best.width)
            best = shape;
    }
    return best;
}

/* Lower case, without what people put between words: "User ID" and "user_id" fold alike. */
static cs_span fold(key_builder *folded, const records_reader *reader, cs_span name)
{
    key_start(folded, reader);
    while (name.size > 0) {
        if (scan_accept(&name, " ") || scan_accept(&name, "_") || scan_accept(&name, "\t") ||
            scan_accept(&name, "\r") || scan_accept(&name, "\n") || scan_accept(&name, "\"") ||
            scan_accept(&name, "\xC2\xA0"))
            continue;
        size_t size = cs_utf8_char_size(name);
        key_append_lowercase(folded, reader, scan_take(&name, CS_MAX(size, 1)));
    }
    return (cs_span){folded->data, folded->size <= sizeof folded->data ? folded->size : 0};
}

/* An exact name outranks a folded one. A number is a name only if there is no such column. */
static column_match find_column(const records_reader *reader, cs_span row, row_shape shape,
                                const records_selector *selector)
{
    if (selector->number && selector->number <= shape.width)
        return (column_match){.column = selector->number};
    key_builder buffers[2];
    cs_span wanted = fold(&buffers[0], reader, cs_span_of(selector->text));
    column_match exact = {0};
    column_match folded = {0};
    cell_cursor cursor = cells_of(reader, row, shape.separator);
    for (table_cell cell; shape.width > 0 && cells_next(&cursor, &cell);) {
        column_match *match = cs_span_is(cell.text, selector->text) ? &exact : &folded;
        if (match == &exact ||
            (wanted.size > 0 && cs_span_equal(wanted, fold(&buffers[1], reader, cell.text))))
            *(match->column ? &match->rival : &match->column) = cursor.column;
    }
    return exact.column ? exact : folded;
}

/* The selectors that must be found: the keys, then the delta if one is selected. Then NULL. */
static const records_selector *required_selector(const records_options *options, size_t index)
{
    size_t key_count = CS_MAX(options->key_count, 1);
    if (index < key_count)
        return options->key_count ? &options->keys[index] : &default_key;
    return index == key_count && options->delta.text[0] ? &options->delta : NULL;
}

static const records_selector *first_missing(const records_reader *reader, cs_span row,
                                             row_shape shape)
{
    const records_selector *selector;
    for (size_t i = 0; (selector = required_selector(&reader->options, i)); i++)
        if (!find_column(reader, row, shape, selector).column)
            break;
    return selector;
}

static bool refuse_missing(records_reader *reader, cs_span row, row_shape shape)
{
    const records_selector *missing = first_missing(reader, row, shape);
    const char *option = missing == &reader->options.delta ? "delta" : "key";
    if (shape.width == 0 || !missing)
        return reader_fail(reader, CS_INVALID,
                           "a quote in the first row is misplaced; if quotes are plain text here, "
                           "give %s",
                           OPTION(reader, "quotes", "no"));
    if (missing->number)
        return reader_fail(reader, CS_INVALID, "no column %zu in \"%s\", which has %zu; check %s",
                           missing->number, CS_SHOW(row), shape.width,
                           OPTION(reader, "separator", "CHAR"));
    return reader_fail(reader, CS_INVALID,
                       "no column \"%s\" in \"%s\"; choose one with %s, or with %s and %s if the "
                       "table has no header",
                       missing->text, CS_SHOW(row), OPTION(reader, option, "NAME"),
                       OPTION(reader, option, "NUMBER"), OPTION(reader, "header", "no"));
}

static size_t resolve(records_reader *reader, cs_span row, row_shape shape,
                      const records_selector *selector, const char *option)
{
    column_match match = find_column(reader, row, shape, selector);
    if (match.rival)
        reader_fail(reader, CS_INVALID, "columns %zu and %zu are both \"%s\"; choose with %s",
                    match.column, match.rival, selector->text, OPTION(reader, option, "NUMBER"));
    return match.column;
}

static void remember(records_reader *reader, cs_span row)
{
    table_state *table = &reader->table;
    table->first_row_line = reader->line;
    if (row.data == table->first_row.data)
        return;
    table->first_row.size = 0;
    cs_buf_put(&table->first_row, row.data, row.size);
    if (table->first_row.failed)
        reader_out_of_memory(reader);
}

static void resolve_columns(records_reader *reader, cs_span row, row_shape shape, bool is_header)
{
    const records_options *options = &reader->options;
    table_state *table = &reader->table;
    for (size_t i = 0; i < table->key_count; i++)
        table->key_columns[i] = resolve(reader, row, shape, required_selector(options, i), "key");
    if (options->delta.text[0] || is_header)
        table->delta_column = resolve(
            reader, row, shape, options->delta.text[0] ? &options->delta : &default_delta, "delta");
    if (options->key_count == 0 && table->delta_column == 0 && shape.filled > 1)
        reader_warn(reader, WARN_NO_DELTA, "each row counts 1; to add up a column, give %s",
                    OPTION(reader, "delta", "NAME"));
}

static bool columns_exist(const records_reader *reader, row_shape shape)
{
    const records_selector *selector;
    for (size_t i = 0; (selector = required_selector(&reader->options, i)); i++)
        if (selector->number == 0 || selector->number > shape.width)
            return false;
    return true;
}

/* Takes the layout from the header, or from the first row of data. False on failure. */
static bool adopt(records_reader *reader, cs_span row, row_shape shape, bool is_header)
{
    table_state *table = &reader->table;
    table->key_count = CS_MAX(reader->options.key_count, 1);
    if (shape.width == 1 && !options_select(&reader->options))
        table->key_columns[0] = 1;
    else if (is_header ? first_missing(reader, row, shape) != NULL : !columns_exist(reader, shape))
        return refuse_missing(reader, row, shape);
    else
        resolve_columns(reader, row, shape, is_header);
    table->separator = shape.separator;
    table->width = shape.width;
    remember(reader, is_header ? row : (cs_span){"", 0});
    if (table->rows_above > 0)
        reader_warn(reader, WARN_TITLE, "the table starts here, and what is above it is left out");
    return reader_ok(reader);
}

static void refuse_unnamed(records_reader *reader)
{
    cs_span row = cs_buf_span(&reader->table.first_row);
    reader->line = reader->table.first_row_line;
    refuse_missing(reader, row, widest_shape(reader, row));
}

static void search_names(records_reader *reader, cs_span row, row_shape widest)
{
    table_state *table = &reader->table;
    char stated[2];
    row_shape best = first_missing(reader, row, widest) ? (row_shape){0} : widest;
    for (const char *separator = separators_to_try(table, stated); *separator; separator++) {
        row_shape shape = measure(reader, row, *separator);
        if (shape.width > best.width && !first_missing(reader, row, shape))
            best = shape;
    }
    if (best.width > 0 || reader->options.header_stated) {
        adopt(reader, row, best.width > 0 ? best : widest, true);
        return;
    }
    if (!table->first_row_line ||
        (widest.filled > 1 && widest_shape(reader, cs_buf_span(&table->first_row)).filled <= 1))
        remember(reader, row);
    if (++table->rows_above > MAX_ROWS_ABOVE)
        refuse_unnamed(reader);
}

static row_shape held_shape(const records_reader *reader)
{
    return measure(reader, cs_buf_span(&reader->table.first_row),
                   reader->table.first_row_separator);
}

/* With no names to go by, the row above or tabs are trusted; else only one separator may fit. */
static bool choose_separator(records_reader *reader, cs_span row, row_shape *shape)
{
    const table_state *table = &reader->table;
    if (table->separator)
        return true;
    if (table->first_row_line && held_shape(reader).filled > 1) {
        *shape = measure(reader, row, table->first_row_separator);
        return true;
    }
    row_shape tabs = measure(reader, row, '\t');
    row_shape commas = measure(reader, row, ',');
    row_shape semicolons = measure(reader, row, ';');
    if (tabs.width > 1 || table->usual_separator == '\t')
        *shape = tabs;
    else if (commas.width > 1 && semicolons.width > 1)
        return reader_fail(
            reader, CS_INVALID, "the row has both commas and semicolons; give %s or %s",
            OPTION(reader, "separator", "comma"), OPTION(reader, "separator", "semicolon"));
    else
        *shape = semicolons.width > 1 ? semicolons : commas;
    return true;
}

static bool refuse_to_guess(records_reader *reader)
{
    cs_span row = cs_buf_span(&reader->table.first_row);
    row_shape shape = held_shape(reader);
    reader->line = reader->table.first_row_line;
    if (!columns_exist(reader, shape))
        return refuse_missing(reader, row, shape);
    return reader_fail(reader, CS_INVALID, "\"%s\" could be a header or data; give %s, %s or %s",
                       CS_SHOW(row), OPTION(reader, "header", "yes"),
                       OPTION(reader, "header", "no"), OPTION(reader, "header", "LINE"));
}

/* The row that was held back is the header, since the one after it has a number. */
static bool adopt_held_header(records_reader *reader, char separator)
{
    cs_span header = cs_buf_span(&reader->table.first_row);
    uint64_t line = reader->line;
    reader->line = reader->table.first_row_line;
    if (adopt(reader, header, measure(reader, header, separator), true))
        reader_warn(reader, WARN_HEADER, "\"%s\" is read as a header; if it is data, give %s",
                    CS_SHOW(header), OPTION(reader, "header", "no"));
    reader->line = line;
    return reader_ok(reader);
}

static bool guess_header(records_reader *reader, cs_span row, row_shape shape)
{
    table_state *table = &reader->table;
    row_shape held = held_shape(reader);
    if (table->first_row_line && held.is_title && shape.filled > 1) {
        table->first_row_line = 0;
        table->rows_above++;
    }
    if (table->first_row_line)
        return shape.has_number ? adopt_held_header(reader, held.separator)
                                : refuse_to_guess(reader);
    if (!shape.has_number) {
        table->first_row_separator = shape.separator;
        remember(reader, row);
        return false;
    }
    if (adopt(reader, row, shape, false))
        reader_warn(reader, WARN_HEADER, "\"%s\" is read as data; if it is a header, give %s",
                    CS_SHOW(row), OPTION(reader, "header", "yes"));
    return reader_ok(reader);
}

static bool read_by_number(records_reader *reader, cs_span row, row_shape shape)
{
    const records_options *options = &reader->options;
    table_state *table = &reader->table;
    if (!choose_separator(reader, row, &shape))
        return false;
    if (options->header_stated) {
        bool is_header = options->header_line > 0;
        return adopt(reader, row, shape, is_header) && !is_header;
    }
    if (shape.is_title && !columns_exist(reader, shape) && table->rows_above < MAX_ROWS_ABOVE &&
        (!table->first_row_line || table->rows_above > 0)) {
        table->rows_above++;
        remember(reader, row);
        table->first_row_separator = shape.separator;
        return false;
    }
    return guess_header(reader, row, shape);
}

/* Excel's note of the separator, as in "sep=;". */
static bool accept_separator_line(table_state *table, cs_span row)
{
    if (!scan_accept(&row, "sep=") || row.size != 1 || !row.data[0] ||
        !strchr(TABLE_SEPARATORS, row.data[0]))
        return false;
    if (!table->separator)
        table->separator = row.data[0];
    return true;
}

static bool goes_by_names(const records_options *options)
{
    bool headerless = options->header_stated && options->header_line == 0;
    return !headerless && (options->key_count == 0 || options_select_by_name(options));
}

bool header_read_row(records_reader *reader, cs_span row)
{
    if (accept_separator_line(&reader->table, row) || reader->line < reader->options.header_line)
        return false;
    row_shape shape = widest_shape(reader, row);
    if (shape.width > 0 && shape.filled == 0)
        return false;
    if (!goes_by_names(&reader->options))
        return read_by_number(reader, row, shape);
    search_names(reader, row, shape);
    return false;
}

void header_finish(records_reader *reader)
{
    if (reader->options.header_line > 1)
        reader_fail(reader, CS_INVALID, "the input ends before the header's line");
    else if (reader->table.first_row_line && goes_by_names(&reader->options))
        refuse_unnamed(reader);
    else if (reader->table.first_row_line)
        refuse_to_guess(reader);
}
