/* Picks the format: the one stated, else the one hinted at, else by the input's first line. */
#include "proto/records/reader.h"

#include "proto/text/scan.h"

static records_format expected_format(const records_options *options)
{
    if (options->format != RECORDS_AUTO)
        return options->format;
    /* Plain lines have no fields, so with options for fields that hint is no help. */
    bool fields = options_select(options) || options->separator || options->header_stated;
    return options->hint == RECORDS_LINES && fields ? RECORDS_AUTO : options->hint;
}

const row_format *detect_first_format(records_reader *reader)
{
    static const row_format *const formats[] = {
        [RECORDS_AUTO] = &format_detect, [RECORDS_LINES] = &format_lines,
        [RECORDS_CSV] = &format_table,   [RECORDS_TSV] = &format_table,
        [RECORDS_JSON] = &format_detect, [RECORDS_JSONL] = &format_json_lines,
        [RECORDS_LOG] = &format_log,     [RECORDS_UNIQ_C] = &format_uniq_c,
        [RECORDS_WORDS] = &format_words,
    };
    records_format format = expected_format(&reader->options);
    reader->table.separator = reader->options.separator;
    reader->table.usual_separator = format == RECORDS_TSV ? '\t' : ',';
    return formats[format];
}

/* As in: 10.0.0.1 - - [21/Dec/2026:12:00:00 +0000] "GET / HTTP/1.1" */
static bool is_access_log(cs_span line)
{
    scan_word(&line);
    scan_word(&line);
    scan_word(&line);
    cs_span time = scan_word(&line);
    return scan_accept(&time, "[") && scan_digits(&time).size == 2 && scan_accept(&time, "/");
}

/* Fields are selected by number, and it is not known what separates them. */
static void read_unknown_line(records_reader *reader, cs_span line)
{
    cs_span text = scan_trim(line);
    bool spaces = scan_for(text, ' ') < text.size;
    bool tabs = scan_for(text, '\t') < text.size;
    bool commas = scan_either(text, ',', ';') < text.size;
    if (!tabs && (!commas || is_access_log(text)) && reader->options.key_count > 0) {
        reader->format = &format_log;
    } else if ((tabs || !spaces) && scan_for(text, '"') == text.size) {
        reader->format = &format_table;
    } else {
        reader_fail(reader, CS_INVALID, "this could be a table or a log; give %s or %s",
                    OPTION(reader, "format", tabs ? "tsv" : "csv"),
                    OPTION(reader, "format", "log"));
        return;
    }
    reader->format->read(reader, line);
}

static const row_format format_unknown = {.scan = rows_scan_line, .read = read_unknown_line};

static const row_format *format_starting_with(const records_options *options, char first)
{
    bool by_number = options_select(options) && !options_select_by_name(options);
    bool json = expected_format(options) == RECORDS_JSON;
    if (json || (!by_number && (first == '[' || first == '{')))
        return first == '[' ? &format_json_array : &format_json_values;
    if (options_select_by_name(options) || options->separator || options->header_stated)
        return &format_table;
    return by_number ? &format_unknown : &format_lines;
}

static size_t scan_to_first_byte(records_reader *reader, cs_span text)
{
    cs_span rest = scan_trim_start(text);
    if (rest.size == 0 || rest.data[0] == '\n' || rest.data[0] == '\r')
        return text.size - rest.size;
    reader->format = format_starting_with(&reader->options, rest.data[0]);
    return reader->format->scan(reader, text);
}

static void read_blank_line(records_reader *reader, cs_span line)
{
    (void)reader;
    (void)line;
}

const row_format format_detect = {.scan = scan_to_first_byte, .read = read_blank_line};
