/*
 * Logs that name their own fields, in a directive that may come again with other names:
 *
 *     #Fields: date time c-ip       W3C's extended format, as IIS and CloudFront write it
 *     #fields<TAB>ts<TAB>id.orig_h  Zeek's
 *
 * Any other line that starts with # is passed over. Fields are between tabs in a line that has any,
 * and else between spaces, where W3C's may be in quotes. Escapes stay as they were logged.
 */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/text/scan.h"

typedef struct directives_state {
    size_t width;                          /* 0 until the fields are named */
    size_t columns[RECORDS_MAX_SELECTORS]; /* from 1; 0 for a selector that names none */
    size_t date_column, clock_column;      /* W3C's pair, if one stands for both; else 0 */
    cs_buf names;
    char zeek_separator; /* 0 for a tab */
    char zeek_unset[16]; /* empty for - */
} directives_state;

typedef struct field_cursor {
    cs_span rest;
    char separator;
    bool ended;
} field_cursor;

static field_cursor fields_of(const directives_state *state, cs_span line)
{
    if (state->zeek_separator)
        return (field_cursor){.rest = line, .separator = state->zeek_separator};
    if (scan_for(line, '\t') == line.size)
        return (field_cursor){.rest = scan_trim(line), .separator = ' '};
    while (line.data[line.size - 1] == ' ') /* a tab at the end would start an empty field */
        line.size--;
    return (field_cursor){.rest = line, .separator = '\t'};
}

static bool next_field(field_cursor *at, cs_span *field)
{
    if (at->ended)
        return false;
    bool spaced = at->separator == ' ';
    size_t size = 0;
    if (spaced && at->rest.size > 0 && at->rest.data[0] == '"') {
        const char *end = memmem(at->rest.data + 1, at->rest.size - 1, "\" ", 2);
        size = end ? (size_t)(end - at->rest.data) : at->rest.size;
    }
    *field = scan_take(&at->rest, size + scan_for(cs_span_skip(at->rest, size), at->separator));
    if (size > 0 && field->size >= 2 && field->data[field->size - 1] == '"')
        *field = (cs_span){field->data + 1, field->size - 2};
    at->ended = at->rest.size == 0;
    at->rest = spaced ? scan_trim_start(at->rest) : cs_span_skip(at->rest, !at->ended);
    return true;
}

static bool accept_fields_directive(cs_span *line)
{
    cs_span word = cs_span_of("#fields");
    if (line->size <= word.size + 1 || !scan_same_letters((cs_span){line->data, word.size}, word))
        return false;
    scan_take(line, word.size + 1); /* and the colon or the separator */
    return true;
}

/* Exchange puts commas between its names, and is read as the table that it is. */
const char *directives_format_of(cs_span line)
{
    cs_span names = line;
    if (!accept_fields_directive(&names))
        return NULL;
    char mark = names.data[-1];
    return mark == '\t' ? "zeek" : mark == ':' && scan_for(names, ',') == names.size ? "w3c" : NULL;
}

static size_t find_column(const directives_state *state, const char *name)
{
    field_cursor at = fields_of(state, cs_buf_span(&state->names));
    cs_span field;
    for (size_t column = 1; next_field(&at, &field); column++)
        if (scan_same_letters(field, cs_span_of(name)))
            return column;
    return 0;
}

/* W3C's `date` and `time` are of no use apart, so as the time either one stands for both. */
static void pair_date_and_clock(directives_state *state, const records_options *options)
{
    size_t date = find_column(state, "date");
    size_t clock = find_column(state, "time");
    state->date_column = state->clock_column = 0;
    for (size_t i = 0; date && clock && i < options->selector_count; i++) {
        if (options->selectors[i].role == RECORDS_TIME && options->selected[RECORDS_TIME] == 1 &&
            (state->columns[i] == date || state->columns[i] == clock)) {
            state->date_column = date;
            state->clock_column = clock;
        }
    }
}

static void read_names(rows *in, cs_span names)
{
    directives_state *state = in->state;
    const records_options *options = in->to->options;
    names = scan_trim(names);
    state->names.size = state->width = 0;
    cs_buf_put(&state->names, names.data, names.size);
    if (state->names.failed)
        report_no_memory(in->to);
    cs_span name;
    for (field_cursor at = fields_of(state, names); next_field(&at, &name);)
        state->width++;
    for (size_t i = 0; i < options->selector_count; i++) {
        const records_selector *selector = &options->selectors[i];
        bool numbered = selector->number && selector->number <= state->width;
        state->columns[i] = numbered ? selector->number : find_column(state, selector->text);
    }
    pair_date_and_clock(state, options);
}

/* Zeek writes its separator as an escape, such as \x09. */
static char read_separator(cs_span text)
{
    static const char digits[] = "0123456789abcdef";
    if (!scan_accept(&text, "\\x") || text.size != 2)
        return text.size == 1 ? text.data[0] : '\t';
    int high = scan_index_in(digits, text.data[0]);
    int low = scan_index_in(digits, text.data[1]);
    return high >= 0 && low >= 0 ? (char)(16 * high + low) : '\t';
}

static void read_directive(rows *in, cs_span line)
{
    directives_state *state = in->state;
    if (accept_fields_directive(&line)) {
        read_names(in, line);
    } else if (scan_accept(&line, "#separator ")) {
        state->zeek_separator = read_separator(scan_trim(line));
    } else if (scan_accept(&line, "#unset_field") && line.size > 1 &&
               line.size <= sizeof state->zeek_unset) {
        *(char *)mempcpy(state->zeek_unset, line.data + 1, line.size - 1) = 0;
    }
}

static void refuse_missing(rows *in, const records_selector *selector)
{
    const directives_state *state = in->state;
    cs_error names = {0};
    cs_span name;
    for (field_cursor at = fields_of(state, cs_buf_span(&state->names));
         next_field(&at, &name) && strlen(names.message) < sizeof names.message * 2 / 3;)
        cs_error_set(&names, CS_OK, "%s %s", names.message, CS_SHOW(name));
    report_bad_row(in->to, "no field \"%s\"; choose with %s among%s",
                   CS_SHOW(cs_span_of(selector->text)),
                   OPTION(in->to, records_role_name(selector->role), "NAME"), names.message);
}

/* Fills in the selected fields, and the date and the time of day. */
static bool split_row(rows *in, cs_span line, cs_span *values, cs_span times[2])
{
    const directives_state *state = in->state;
    size_t count = in->to->options->selector_count;
    size_t column = 0;
    cs_span field;
    for (field_cursor at = fields_of(state, line); next_field(&at, &field);) {
        column++;
        for (size_t i = 0; i < count; i++)
            if (state->columns[i] == column)
                values[i] = field;
        if (column == state->date_column || column == state->clock_column)
            times[column == state->clock_column] = field;
    }
    return column == state->width ||
           report_bad_row(in->to, "the line has %zu fields, and %zu are named", column,
                          state->width);
}

static void read_row(rows *in, cs_span line)
{
    const directives_state *state = in->state;
    const records_options *options = in->to->options;
    cs_span values[RECORDS_MAX_SELECTORS] = {0};
    cs_span times[2] = {0};
    if (!split_row(in, line, values, times))
        return;
    for (size_t i = 0; i < options->selector_count; i++) {
        const records_selector *selector = &options->selectors[i];
        if (state->columns[i] == 0) {
            refuse_missing(in, selector);
            return;
        }
        if (selector->role == RECORDS_TIME && state->date_column)
            values[i] = (cs_span){0};
        if (selector->role == RECORDS_DELTA && state->zeek_unset[0] &&
            cs_span_is(values[i], state->zeek_unset))
            values[i] = cs_span_of("-");
    }
    if (!state->date_column || emit_read_time(in->out, times, 2))
        emit_fields(in->out, values);
}

static void read_line(rows *in, cs_span line)
{
    if (scan_trim(line).size == 0)
        return;
    if (line.data[0] == '#')
        read_directive(in, line);
    else if (((const directives_state *)in->state)->width > 0)
        read_row(in, line);
    else
        report_bad_row(in->to, "no line that starts with #Fields has named the fields yet");
}

static void release(void *state)
{
    cs_buf_free(&((directives_state *)state)->names);
}

const row_format format_directives = {
    .read = read_line, .state_size = sizeof(directives_state), .release = release};
