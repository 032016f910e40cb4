#include "proto/records/header.h"

#include "common/base/text.h"
#include "proto/records/key.h"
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

static const records_selector default_key = {.role = RECORDS_KEY, .text = "key"};
static const records_selector default_delta = {.role = RECORDS_DELTA, .text = "delta"};

static bool starts_as_number(cs_span text)
{
    size_t at = text.size > 1 && (text.data[0] == '-' || text.data[0] == '+');
    return at < text.size && scan_is_digit(text.data[at]);
}

static row_shape measure(const table_layout *table, cs_span row, char separator)
{
    row_shape shape = {.separator = separator};
    cell_cursor cursor = cells_of(table, row, separator);
    for (table_cell cell; cells_next(&cursor, &cell);) {
        shape.filled += cell.text.size > 0;
        shape.has_number |= starts_as_number(cell.text);
        if (cell.text.size > 0)
            shape.is_title = cursor.column == 1 && !shape.has_number;
    }
    shape.width = cursor.fault ? 0 : cursor.column;
    return shape;
}

static const char *separators_to_try(const table_layout *table, char stated[2])
{
    stated[0] = table->separator;
    stated[1] = 0;
    return table->separator ? stated : TABLE_SEPARATORS;
}

/* The shape under the separator that gives the most cells. */
static row_shape widest_shape(const table_layout *table, cs_span row)
{
    char stated[2];
    row_shape best =
        measure(table, row, table->separator ? table->separator : table->usual_separator);
    for (const char *separator = separators_to_try(table, stated); *separator; separator++) {
        row_shape shape = measure(table, row, *separator);
        if (shape.width > best.width)
            best = shape;
    }
    return best;
}

/* Lower case, without what people put between words: "User ID" and "user_id" fold alike. */
static cs_span fold(key_builder *folded, const table_layout *table, cs_span name)
{
    key_start(folded, false);
    while (name.size > 0) {
        if (scan_accept(&name, " ") || scan_accept(&name, "_") || scan_accept(&name, "\t") ||
            scan_accept(&name, "\r") || scan_accept(&name, "\n") || scan_accept(&name, "\"") ||
            scan_accept(&name, "\xC2\xA0"))
            continue;
        size_t size = cs_utf8_char_size(name);
        key_put_lowercase(folded, table->unicode, scan_take(&name, CS_MAX(size, 1)));
    }
    return (cs_span){folded->data, folded->size <= sizeof folded->data ? folded->size : 0};
}

/* An exact name outranks a folded one. A number is a name only if there is no such column. */
static column_match find_column(const table_layout *table, cs_span row, row_shape shape,
                                const records_selector *selector)
{
    if (selector->number && selector->number <= shape.width)
        return (column_match){.column = selector->number};
    key_builder buffers[2];
    cs_span wanted = fold(&buffers[0], table, cs_span_of(selector->text));
    column_match exact = {0};
    column_match folded = {0};
    cell_cursor cursor = cells_of(table, row, shape.separator);
    for (table_cell cell; shape.width > 0 && cells_next(&cursor, &cell);) {
        column_match *match = cs_span_is(cell.text, selector->text) ? &exact : &folded;
        if (match == &exact ||
            (wanted.size > 0 && cs_span_equal(wanted, fold(&buffers[1], table, cell.text))))
            *(match->column ? &match->rival : &match->column) = cursor.column;
    }
    return exact.column ? exact : folded;
}

/* The selectors that must be found, with the default key if none is given. Then NULL. */
static const records_selector *required_selector(const records_options *options, size_t index)
{
    if (options->selected[RECORDS_KEY] == 0 && index-- == 0)
        return &default_key;
    return index < options->selector_count ? &options->selectors[index] : NULL;
}

static const records_selector *first_missing(const table_layout *table, cs_span row,
                                             row_shape shape)
{
    const records_selector *selector;
    for (size_t i = 0; (selector = required_selector(table->to->options, i)); i++)
        if (!find_column(table, row, shape, selector).column)
            break;
    return selector;
}

static bool refuse_missing(table_layout *table, cs_span row, row_shape shape)
{
    const records_selector *missing = first_missing(table, row, shape);
    if (shape.width == 0 || !missing)
        return report_failure(
            table->to, CS_INVALID,
            "a quote in the first row is misplaced; if quotes are plain text here, "
            "give %s",
            OPTION(table->to, "quotes", "no"));
    const char *option = records_role_name(missing->role);
    if (missing->number)
        return report_failure(table->to, CS_INVALID,
                              "no column %zu in \"%s\", which has %zu; check %s", missing->number,
                              CS_SHOW(row), shape.width, OPTION(table->to, "separator", "CHAR"));
    return report_failure(
        table->to, CS_INVALID,
        "no column \"%s\" in \"%s\"; choose one with %s, or with %s and %s if the "
        "table has no header",
        missing->text, CS_SHOW(row), OPTION(table->to, option, "NAME"),
        OPTION(table->to, option, "NUMBER"), OPTION(table->to, "header", "no"));
}

static void add_field(table_layout *table, records_role role, size_t column)
{
    table->fields[table->field_count].role = role;
    table->fields[table->field_count++].column = column;
}

/* Returns whether the row has such a column. */
static bool resolve(table_layout *table, cs_span row, row_shape shape,
                    const records_selector *selector)
{
    column_match match = find_column(table, row, shape, selector);
    if (match.rival)
        report_failure(table->to, CS_INVALID, "columns %zu and %zu are both \"%s\"; choose with %s",
                       match.column, match.rival, selector->text,
                       OPTION(table->to, records_role_name(selector->role), "NUMBER"));
    if (match.column)
        add_field(table, selector->role, match.column);
    return match.column != 0;
}

static void remember(table_layout *table, cs_span row)
{
    table->first_row_line = table->to->line;
    if (row.data == table->first_row.data)
        return;
    table->first_row.size = 0;
    cs_buf_put(&table->first_row, row.data, row.size);
    if (table->first_row.failed)
        report_no_memory(table->to);
}

static void resolve_columns(table_layout *table, cs_span row, row_shape shape, bool is_header)
{
    const records_options *options = table->to->options;
    const records_selector *selector;
    for (size_t i = 0; (selector = required_selector(options, i)); i++)
        resolve(table, row, shape, selector);
    bool has_delta = options->selected[RECORDS_DELTA] > 0 ||
                     (is_header && resolve(table, row, shape, &default_delta));
    if (options->selected[RECORDS_KEY] == 0 && !has_delta && shape.filled > table->field_count)
        report_warning(table->to, WARN_NO_DELTA, "each row counts 1; to add up a column, give %s",
                       OPTION(table->to, "delta", "NAME"));
}

static bool columns_exist(const table_layout *table, row_shape shape)
{
    const records_selector *selector;
    for (size_t i = 0; (selector = required_selector(table->to->options, i)); i++)
        if (selector->number == 0 || selector->number > shape.width)
            return false;
    return true;
}

/* Takes the layout from the header, or from the first row of data. False on failure. */
static bool adopt(table_layout *table, cs_span row, row_shape shape, bool is_header)
{
    if (shape.width == 1 && table->to->options->selector_count == 0)
        add_field(table, RECORDS_KEY, 1);
    else if (is_header ? first_missing(table, row, shape) != NULL : !columns_exist(table, shape))
        return refuse_missing(table, row, shape);
    else
        resolve_columns(table, row, shape, is_header);
    table->separator = shape.separator;
    table->width = shape.width;
    remember(table, is_header ? row : (cs_span){"", 0});
    if (table->rows_above > 0)
        report_warning(table->to, WARN_TITLE,
                       "the table starts here, and what is above it is left out");
    return report_ok(table->to);
}

static void refuse_unnamed(table_layout *table)
{
    cs_span row = cs_buf_span(&table->first_row);
    table->to->line = table->first_row_line;
    refuse_missing(table, row, widest_shape(table, row));
}

static void search_names(table_layout *table, cs_span row, row_shape widest)
{
    char stated[2];
    row_shape best = first_missing(table, row, widest) ? (row_shape){0} : widest;
    for (const char *separator = separators_to_try(table, stated); *separator; separator++) {
        row_shape shape = measure(table, row, *separator);
        if (shape.width > best.width && !first_missing(table, row, shape))
            best = shape;
    }
    if (best.width > 0 || table->to->options->header_stated) {
        adopt(table, row, best.width > 0 ? best : widest, true);
        return;
    }
    if (!table->first_row_line ||
        (widest.filled > 1 && widest_shape(table, cs_buf_span(&table->first_row)).filled <= 1))
        remember(table, row);
    if (++table->rows_above > MAX_ROWS_ABOVE)
        refuse_unnamed(table);
}

static row_shape held_shape(const table_layout *table)
{
    return measure(table, cs_buf_span(&table->first_row), table->first_row_separator);
}

/* With no names to go by, the row above or tabs are trusted; else only one separator may fit. */
static bool choose_separator(table_layout *table, cs_span row, row_shape *shape)
{
    if (table->separator)
        return true;
    if (table->first_row_line && held_shape(table).filled > 1) {
        *shape = measure(table, row, table->first_row_separator);
        return true;
    }
    row_shape tabs = measure(table, row, '\t');
    row_shape commas = measure(table, row, ',');
    row_shape semicolons = measure(table, row, ';');
    if (tabs.width > 1 || table->usual_separator == '\t')
        *shape = tabs;
    else if (commas.width > 1 && semicolons.width > 1)
        return report_failure(
            table->to, CS_INVALID, "the row has both commas and semicolons; give %s or %s",
            OPTION(table->to, "separator", "comma"), OPTION(table->to, "separator", "semicolon"));
    else
        *shape = semicolons.width > 1 ? semicolons : commas;
    return true;
}

static bool refuse_to_guess(table_layout *table)
{
    cs_span row = cs_buf_span(&table->first_row);
    row_shape shape = held_shape(table);
    table->to->line = table->first_row_line;
    if (!columns_exist(table, shape))
        return refuse_missing(table, row, shape);
    return report_failure(table->to, CS_INVALID,
                          "\"%s\" could be a header or data; give %s, %s or %s", CS_SHOW(row),
                          OPTION(table->to, "header", "yes"), OPTION(table->to, "header", "no"),
                          OPTION(table->to, "header", "LINE"));
}

/* The row that was held back is the header, since the one after it has a number. */
static bool adopt_held_header(table_layout *table, char separator)
{
    cs_span header = cs_buf_span(&table->first_row);
    uint64_t line = table->to->line;
    table->to->line = table->first_row_line;
    if (adopt(table, header, measure(table, header, separator), true))
        report_warning(table->to, WARN_HEADER, "\"%s\" is read as a header; if it is data, give %s",
                       CS_SHOW(header), OPTION(table->to, "header", "no"));
    table->to->line = line;
    return report_ok(table->to);
}

static bool guess_header(table_layout *table, cs_span row, row_shape shape)
{
    row_shape held = held_shape(table);
    if (table->first_row_line && held.is_title && shape.filled > 1) {
        table->first_row_line = 0;
        table->rows_above++;
    }
    if (table->first_row_line)
        return shape.has_number ? adopt_held_header(table, held.separator) : refuse_to_guess(table);
    if (!shape.has_number) {
        table->first_row_separator = shape.separator;
        remember(table, row);
        return false;
    }
    if (adopt(table, row, shape, false))
        report_warning(table->to, WARN_HEADER, "\"%s\" is read as data; if it is a header, give %s",
                       CS_SHOW(row), OPTION(table->to, "header", "yes"));
    return report_ok(table->to);
}

static bool read_by_number(table_layout *table, cs_span row, row_shape shape)
{
    const records_options *options = table->to->options;
    if (!choose_separator(table, row, &shape))
        return false;
    if (options->header_stated) {
        bool is_header = options->header_line > 0;
        return adopt(table, row, shape, is_header) && !is_header;
    }
    if (shape.is_title && !columns_exist(table, shape) && table->rows_above < MAX_ROWS_ABOVE &&
        (!table->first_row_line || table->rows_above > 0)) {
        table->rows_above++;
        remember(table, row);
        table->first_row_separator = shape.separator;
        return false;
    }
    return guess_header(table, row, shape);
}

/* Excel's note of the separator, as in "sep=;". */
static bool accept_separator_line(table_layout *table, cs_span row)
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
    return !headerless && (options->selected[RECORDS_KEY] == 0 || records_selects_by_name(options));
}

bool header_read_row(table_layout *table, cs_span row)
{
    if (accept_separator_line(table, row) || table->to->line < table->to->options->header_line)
        return false;
    row_shape shape = widest_shape(table, row);
    if (shape.width > 0 && shape.filled == 0)
        return false;
    if (!goes_by_names(table->to->options))
        return read_by_number(table, row, shape);
    search_names(table, row, shape);
    return false;
}

void header_finish(table_layout *table)
{
    if (table->to->options->header_line > 1)
        report_failure(table->to, CS_INVALID, "the input ends before the header's line");
    else if (table->first_row_line && goes_by_names(table->to->options))
        refuse_unnamed(table);
    else if (table->first_row_line)
        refuse_to_guess(table);
}
