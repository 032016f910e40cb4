/* The reader's options, in one table for the command line and for HTTP, and the format's hints. */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

#include <stdio.h>

enum {
    DEFAULT_ROW_SIZE = 1 << 20,
    DEFAULT_JSON_DEPTH = 64
};

/* A list of these ends with a NULL word. */
typedef struct choice {
    const char *word;
    int value;
} choice;

static const choice formats[] = {
    {"auto", RECORDS_AUTO},     {"lines", RECORDS_LINES},  {"text", RECORDS_LINES},
    {"csv", RECORDS_CSV},       {"tsv", RECORDS_TSV},      {"json", RECORDS_JSON},
    {"jsonl", RECORDS_JSONL},   {"ndjson", RECORDS_JSONL}, {"log", RECORDS_LOG},
    {"uniq-c", RECORDS_UNIQ_C}, {"words", RECORDS_WORDS},  {NULL, 0},
};

static const choice extensions[] = {
    {"txt", RECORDS_LINES},   {"log", RECORDS_LINES},    {"csv", RECORDS_CSV},
    {"tsv", RECORDS_TSV},     {"tab", RECORDS_TSV},      {"json", RECORDS_JSON},
    {"jsonl", RECORDS_JSONL}, {"ndjson", RECORDS_JSONL}, {NULL, 0},
};

static const choice content_types[] = {
    {"", RECORDS_AUTO},
    {"application/x-www-form-urlencoded", RECORDS_AUTO}, /* curl's default */
    {"application/octet-stream", RECORDS_AUTO},
    {"application/gzip", RECORDS_AUTO},
    {"application/x-gzip", RECORDS_AUTO},
    {"text/plain", RECORDS_LINES},
    {"text/csv", RECORDS_CSV},
    {"application/csv", RECORDS_CSV},
    {"application/vnd.ms-excel", RECORDS_CSV}, /* what browsers on Windows call CSV */
    {"text/tab-separated-values", RECORDS_TSV},
    {"text/tsv", RECORDS_TSV},
    {"application/json", RECORDS_JSON},
    {"text/json", RECORDS_JSON},
    {"application/jsonl", RECORDS_JSONL},
    {"application/jsonlines", RECORDS_JSONL},
    {"application/x-jsonlines", RECORDS_JSONL},
    {"application/ndjson", RECORDS_JSONL},
    {"application/x-ndjson", RECORDS_JSONL},
    {NULL, 0},
};

static const choice answers[] = {{"", true},    {"yes", true},    {"true", true}, {"1", true},
                                 {"no", false}, {"false", false}, {"0", false},   {NULL, 0}};

/* Leaves `*value` alone if the word is not among the choices. */
static bool choose(const choice *choices, cs_span word, int *value)
{
    for (; choices->word; choices++) {
        if (scan_same_letters(word, cs_span_of(choices->word))) {
            *value = choices->value;
            return true;
        }
    }
    return false;
}

static bool copy_text(char *out, size_t capacity, cs_span text)
{
    if (text.size == 0 || text.size >= capacity || memchr(text.data, 0, text.size))
        return false;
    *(char *)mempcpy(out, text.data, text.size) = 0;
    return true;
}

static bool set_selector(records_selector *selector, cs_span value)
{
    uint64_t number = 0;
    if (cs_parse_u64(value, &number) && number == 0)
        return false;
    selector->number = number;
    return copy_text(selector->text, sizeof selector->text, value);
}

static bool set_format(records_options *options, cs_span value)
{
    int format = (int)options->format;
    bool known = choose(formats, value, &format);
    options->format = (records_format)format;
    return known;
}

static bool set_key(records_options *options, cs_span value)
{
    if (options->key_count == RECORDS_MAX_KEYS ||
        !set_selector(&options->keys[options->key_count], value))
        return false;
    options->key_count++;
    return true;
}

static bool set_delta(records_options *options, cs_span value)
{
    return set_selector(&options->delta, value);
}

static bool set_header(records_options *options, cs_span value)
{
    int present;
    if (choose(answers, value, &present))
        options->header_line = (uint64_t)present;
    else if (!cs_parse_u64(value, &options->header_line))
        return false;
    options->header_stated = true;
    return true;
}

static bool set_separator(records_options *options, cs_span value)
{
    static const choice names[] = {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'},
                                   {"\\t", '\t'},  {"pipe", '|'},      {NULL, 0}};
    int byte = value.size == 1 ? (uint8_t)value.data[0] : 0;
    choose(names, value, &byte);
    if (byte >= 0x80 || strchr("\"\r\n ", byte))
        return false;
    options->separator = (char)byte;
    return true;
}

static bool set_quotes(records_options *options, cs_span value)
{
    int special = !options->literal_quotes;
    bool known = choose(answers, value, &special);
    options->literal_quotes = !special;
    return known;
}

static bool set_decimal(records_options *options, cs_span value)
{
    static const choice marks[] = {
        {"point", '.'}, {".", '.'}, {"comma", ','}, {",", ','}, {NULL, 0}};
    int mark = (uint8_t)options->decimal_mark;
    bool known = choose(marks, value, &mark);
    options->decimal_mark = (char)mark;
    return known;
}

static bool set_encoding(records_options *options, cs_span value)
{
    char name[sizeof options->encoding];
    return copy_text(name, sizeof name, value) && charset_known(name) &&
           copy_text(options->encoding, sizeof options->encoding, value);
}

static bool set_lowercase(records_options *options, cs_span value)
{
    int on = options->lowercase;
    bool known = choose(answers, value, &on);
    options->lowercase = on;
    return known;
}

typedef struct option_row {
    records_option option;
    bool (*set)(records_options *options, cs_span value);
    const char *takes;
} option_row;

static const option_row table[] = {
    {{"format", "FORMAT", "lines, csv, tsv, json, jsonl, log, uniq-c or words"},
     set_format,
     "lines, csv, tsv, json, jsonl, log, uniq-c or words"},
    {{"key", "COLUMN", "the key's name, number or JSON path; repeat for a compound key"},
     set_key,
     "a name, a JSON path or a number from 1, at most 8 times"},
    {{"delta", "COLUMN", "the name, number or JSON path of the amount to add"},
     set_delta,
     "a name, a JSON path or a number from 1"},
    {{"header", "WHERE", "whether a table has a header: yes, no, or its line"},
     set_header,
     "yes, no or a line's number"},
    {{"separator", "CHAR", "between cells: comma, semicolon, tab, pipe or a character"},
     set_separator,
     "comma, semicolon, tab, pipe, or one ASCII character other than a space or a quote"},
    {{"quotes", "yes|no", "no if double quotes in a table are plain text"},
     set_quotes,
     "yes or no"},
    {{"decimal", "MARK", "the decimal mark in deltas: point or comma"},
     set_decimal,
     "point or comma"},
    {{"encoding", "NAME", "the input's encoding, such as utf-16le or windows-1252"},
     set_encoding,
     "a name such as utf-8, utf-16le, windows-1252, iso-8859-2 or shift_jis"},
    {{"lowercase", NULL, "turn keys into lower case"}, set_lowercase, "yes or no"},
};

records_options records_options_default(records_spelling spelling)
{
    return (records_options){
        .spelling = spelling,
        .limits = {.row_size = DEFAULT_ROW_SIZE,
                   .unpacked_size = UINT64_MAX,
                   .json_depth = DEFAULT_JSON_DEPTH},
    };
}

const records_option *records_option_at(size_t index)
{
    return index < CS_COUNT_OF(table) ? &table[index].option : NULL;
}

static const option_row *find_row(cs_span name)
{
    for (size_t i = 0; i < CS_COUNT_OF(table); i++)
        if (cs_span_is(name, table[i].option.name))
            return &table[i];
    return NULL;
}

const records_option *records_option_find(cs_span name)
{
    const option_row *row = find_row(name);
    return row ? &row->option : NULL;
}

const char *option_spell(char out[160], const records_options *options, const char *name,
                         const char *value)
{
    bool flag = options->spelling == RECORDS_FLAGS;
    const char *joint = flag ? " " : "=";
    snprintf(out, 160, "%s%s%s%s", flag ? "--" : "?", name, value ? joint : "", value ? value : "");
    return out;
}

#define SPELL(name, value) option_spell((char[160]){0}, options, name, value)

cs_status records_option_set(records_options *options, cs_span name, cs_span value, cs_error *error)
{
    const option_row *row = find_row(name);
    if (!row)
        return cs_fail(error, CS_INVALID, "unknown option %s", SPELL(CS_SHOW(name), NULL));
    if (!row->set(options, value))
        return cs_fail(error, CS_INVALID, "%s takes %s, not \"%s\"", SPELL(row->option.name, NULL),
                       row->takes, CS_SHOW(value));
    return CS_OK;
}

bool options_select(const records_options *options)
{
    return options->key_count > 0 || options->delta.text[0];
}

bool options_select_by_name(const records_options *options)
{
    for (size_t i = 0; i < options->key_count; i++)
        if (!options->keys[i].number)
            return true;
    return options->delta.text[0] && !options->delta.number;
}

cs_status options_check(const records_options *options, cs_error *error)
{
    records_format format = options->format;
    bool fieldless = format == RECORDS_LINES || format == RECORDS_UNIQ_C || format == RECORDS_WORDS;
    bool table_options = options->separator || options->header_stated || options->literal_quotes;
    if (fieldless && options_select(options))
        return cs_fail(error, CS_INVALID, "this format has no fields for %s or %s to choose from",
                       SPELL("key", NULL), SPELL("delta", NULL));
    if (table_options && format != RECORDS_AUTO && format != RECORDS_CSV && format != RECORDS_TSV)
        return cs_fail(error, CS_INVALID, "%s, %s and %s are for csv and tsv",
                       SPELL("header", NULL), SPELL("separator", NULL), SPELL("quotes", NULL));
    if (format == RECORDS_LOG && (options->key_count == 0 || options_select_by_name(options)))
        return cs_fail(error, CS_INVALID, "the fields of a log are chosen by number, as in %s",
                       SPELL("key", "1"));
    if (options->header_stated && options->header_line == 0 && options_select_by_name(options))
        return cs_fail(error, CS_INVALID, "with %s, columns are chosen by number, as in %s",
                       SPELL("header", "no"), SPELL("key", "1"));
    return CS_OK;
}

/* Removes the last extension from `name` and returns it, without its dot. */
static cs_span take_extension(cs_span *name)
{
    const char *dot = memrchr(name->data, '.', name->size);
    size_t stem = dot ? (size_t)(dot - name->data) : name->size;
    cs_span extension = cs_span_skip(*name, stem + (dot != NULL));
    name->size = stem;
    return extension;
}

void records_hint_path(records_options *options, const char *path)
{
    cs_span name = cs_span_of(path);
    cs_span extension = take_extension(&name);
    uint64_t rotation;
    if (scan_same_letters(extension, cs_span_of("gz")))
        extension = take_extension(&name);
    if (cs_parse_u64(extension, &rotation)) /* access.log.2.gz */
        extension = take_extension(&name);
    int format = RECORDS_AUTO;
    choose(extensions, extension, &format);
    options->hint = (records_format)format;
}

static cs_span find_charset(cs_span parameters)
{
    while (parameters.size > 0) {
        cs_span value = scan_field(&parameters, ';');
        if (!scan_same_letters(scan_trim(scan_field(&value, '=')), cs_span_of("charset")))
            continue;
        value = scan_trim(value);
        return scan_accept(&value, "\"") ? scan_field(&value, '"') : value;
    }
    return (cs_span){0};
}

cs_status records_hint_content_type(records_options *options, cs_span type, cs_error *error)
{
    cs_span media = scan_trim(scan_field(&type, ';'));
    cs_span charset = find_charset(type);
    cs_span suffix = media;
    scan_field(&suffix, '+');
    int format = cs_span_is(suffix, "json") ? RECORDS_JSON : RECORDS_AUTO;
    bool known = choose(content_types, media, &format) || format == RECORDS_JSON;
    cs_span family = media;
    if (scan_same_letters(scan_field(&family, '/'), cs_span_of("multipart")))
        return cs_fail(error, CS_UNSUPPORTED,
                       "a multipart form holds no records; send the file itself as the body");
    if (!known && options->format == RECORDS_AUTO)
        return cs_fail(error, CS_UNSUPPORTED,
                       "content type \"%s\" holds no records; use text/plain, text/csv, "
                       "application/json or application/x-ndjson, or give %s",
                       CS_SHOW(media), SPELL("format", "FORMAT"));
    if (charset.size > 0 && !options->encoding[0] && !set_encoding(options, charset))
        return cs_fail(error, CS_UNSUPPORTED, "unknown charset \"%s\"", CS_SHOW(charset));
    options->hint = (records_format)format;
    return CS_OK;
}
