#include "proto/records/detect.h"

#include "proto/records/formats.h"
#include "proto/text/scan.h"

static bool has_table_options(const records_options *options)
{
    return options->separator || options->header_stated;
}

static records_format expected_format(const records_options *options)
{
    if (options->format != RECORDS_AUTO)
        return options->format;
    /* Plain lines have no fields, so with options for fields that hint is no help. */
    bool fields = options->selector_count > 0 || has_table_options(options);
    return options->hint == RECORDS_LINES && fields ? RECORDS_AUTO : options->hint;
}

/* The format that the options and the first byte other than a blank settle, or NULL. */
static const row_format *format_by_first_byte(const records_options *options, char first)
{
    static const row_format *const stated[] = {
        [RECORDS_LINES] = &format_lines,    [RECORDS_JSONL] = &format_json_lines,
        [RECORDS_ACCESS] = &format_access,  [RECORDS_LOGFMT] = &format_logfmt,
        [RECORDS_W3C] = &format_directives, [RECORDS_ZEEK] = &format_directives,
        [RECORDS_UNIQ_C] = &format_uniq_c,  [RECORDS_WORDS] = &format_words,
    };
    records_format expected = expected_format(options);
    bool by_number = options->selector_count > 0 && !records_selects_by_name(options);
    bool bracket = first == '[' || first == '{';
    if (options->records[0])
        return &format_json_wrapped;
    if (expected == RECORDS_JSON || (expected == RECORDS_AUTO && bracket && !by_number))
        return first == '[' ? &format_json_array : &format_json_values;
    if (stated[expected] || options->selector_count > 0)
        return stated[expected];
    return expected == RECORDS_AUTO && !has_table_options(options) ? &format_lines : &format_table;
}

/* Looser than access.c, for layouts of a server's own with a time such as [21/ in the usual place.
 */
static bool is_request_log(cs_span line)
{
    cs_span rest = line;
    scan_word(&rest);
    scan_word(&rest);
    scan_word(&rest);
    cs_span time = scan_word(&rest);
    return (scan_accept(&time, "[") && scan_digits(&time).size == 2 && scan_accept(&time, "/")) ||
           access_request_word(line);
}

/* Fields are selected by number, and it is not known what separates them. */
static const row_format *format_for_numbers(report *to, cs_span line)
{
    bool spaces = scan_for(line, ' ') < line.size;
    bool tabs = scan_for(line, '\t') < line.size;
    bool commas = scan_either(line, ',', ';') < line.size;
    if (!tabs && (!commas || is_request_log(line)) && to->options->selected[RECORDS_KEY] > 0)
        return &format_log;
    if ((tabs || !spaces) && scan_for(line, '"') == line.size)
        return &format_table;
    report_failure(to, CS_INVALID, "this could be a table or a log; give %s or %s",
                   OPTION(to, "format", tabs ? "tsv" : "csv"), OPTION(to, "format", "log"));
    return NULL;
}

/* `directives` is the format that the leading comments name, or NULL. */
static const row_format *format_by_lines(report *to, cs_span first, const char *directives)
{
    const records_options *options = to->options;
    records_format expected = expected_format(options);
    if (directives && expected != RECORDS_LOG && !has_table_options(options))
        return &format_directives;
    if (directives)
        report_warning(to, WARN_FORMAT,
                       "the lines that start with # name this log's fields, and are misread as "
                       "rows; give %s",
                       OPTION(to, "format", directives));
    if (expected == RECORDS_LOG)
        return &format_log;
    if (expected != RECORDS_AUTO || has_table_options(options))
        return &format_table;
    if (!records_selects_by_name(options))
        return format_for_numbers(to, first);
    if (access_request_word(first))
        return &format_access;
    return logfmt_resembles(first, options) ? &format_logfmt : &format_table;
}

static void start(detector *state, const row_format *format)
{
    state->chosen = true;
    bool keyless = state->options->selected[RECORDS_KEY] == 0;
    if (keyless && format == &format_access)
        records_option_set(state->options, cs_span_of("key"), cs_span_of("client"), NULL);
    if (keyless && (format == &format_logfmt || format == &format_directives))
        report_failure(state->to, CS_INVALID, "choose the field to count with %s",
                       OPTION(state->to, "key", "NAME"));
    if (format)
        rows_start(state->next, format);
    rows_feed(state->next, cs_buf_span(&state->held));
    cs_buf_free(&state->held);
}

static cs_span last_line(const detector *state)
{
    cs_span line = cs_span_skip(cs_buf_span(&state->held), state->line_start);
    return (cs_span){line.data, rows_line_size(line)};
}

/* All that will be held is there. */
static void choose(detector *state)
{
    cs_span held = cs_buf_span(&state->held);
    cs_span first = scan_trim((cs_span){held.data, rows_line_size(held)});
    const row_format *format = format_by_first_byte(state->options, 0);
    start(state, format
                     ? format
                     : format_by_lines(state->to, first, directives_format_of(last_line(state))));
}

static void end_line(detector *state)
{
    cs_span line = scan_trim(last_line(state));
    if (line.size == 0 && state->line_start == 0) {
        rows_feed(state->next, cs_buf_span(&state->held));
        state->held.size = 0;
    } else if (line.size == 0 || (line.data[0] == '#' && !directives_format_of(line))) {
        state->line_start = state->held.size;
    } else {
        choose(state);
    }
}

/* Holds the rest of a line and the byte that ends it, or as much as there is, within a row's limit.
 */
static void hold(detector *state, cs_span *text)
{
    size_t room = state->options->limits.row_size + 1 - state->held.size;
    cs_span window = {text->data, CS_MIN(text->size, room)};
    size_t size = rows_line_size(window);
    bool ended = size < window.size;
    cs_buf_put(&state->held, window.data, scan_take(text, size + ended).size);

    cs_span held = scan_trim_start(cs_buf_span(&state->held));
    bool begun = held.size > 0 && held.data[0] != '\n' && held.data[0] != '\r';
    const row_format *format = begun ? format_by_first_byte(state->options, held.data[0]) : NULL;
    if (state->held.failed)
        report_no_memory(state->to);
    else if (format)
        start(state, format);
    else if (ended)
        end_line(state);
    if (!state->chosen && state->held.size > state->options->limits.row_size)
        choose(state);
}

void detect_feed(detector *state, cs_span text)
{
    while (!state->chosen && text.size > 0 && report_ok(state->to))
        hold(state, &text);
    rows_feed(state->next, text);
}

void detect_finish(detector *state)
{
    if (!state->chosen)
        choose(state);
}

void detect_free(detector *state)
{
    cs_buf_free(&state->held);
}
