#include "proto/records/options.h"

#include "common/base/text.h"
#include "proto/records/choice.h"
#include "proto/records/encodings.h"
#include "proto/text/decimal.h"

#include <stdio.h>

enum {
    DEFAULT_ROW_SIZE = 1 << 20,
    DEFAULT_JSON_DEPTH = 64,
    DEFAULT_WINDOW_BITS = 31 /* the most that zstd --long asks for */
};

#define FORMAT_NAMES "lines, csv, tsv, json, jsonl, access, logfmt, w3c, zeek, log, uniq-c or words"

static const choice formats[] = {
    {"auto", RECORDS_AUTO},     {"lines", RECORDS_LINES},
    {"text", RECORDS_LINES},    {"csv", RECORDS_CSV},
    {"tsv", RECORDS_TSV},       {"json", RECORDS_JSON},
    {"jsonl", RECORDS_JSONL},   {"ndjson", RECORDS_JSONL},
    {"log", RECORDS_LOG},       {"uniq-c", RECORDS_UNIQ_C},
    {"words", RECORDS_WORDS},   {"access", RECORDS_ACCESS},
    {"logfmt", RECORDS_LOGFMT}, {"w3c", RECORDS_W3C},
    {"zeek", RECORDS_ZEEK},     {NULL, 0},
};

static const choice answers[] = {{"", true},    {"yes", true},    {"true", true}, {"1", true},
                                 {"no", false}, {"false", false}, {"0", false},   {NULL, 0}};

static bool copy_text(char *out, size_t capacity, cs_span text)
{
    if (text.size == 0 || text.size >= capacity || memchr(text.data, 0, text.size))
        return false;
    *(char *)mempcpy(out, text.data, text.size) = 0;
    return true;
}

static bool add_selector(records_options *options, records_role role, size_t most, cs_span value)
{
    records_selector selector = {.role = role};
    uint64_t number = 0;
    if (options->selected[role] == most || (cs_parse_u64(value, &number) && number == 0) ||
        !copy_text(selector.text, sizeof selector.text, value))
        return false;
    selector.number = number;
    options->selectors[options->selector_count++] = selector;
    options->selected[role]++;
    return true;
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
    return add_selector(options, RECORDS_KEY, RECORDS_MAX_KEYS, value);
}

/* The last one that is given counts. */
static bool set_delta(records_options *options, cs_span value)
{
    size_t kept = 0;
    for (size_t i = 0; i < options->selector_count; i++)
        if (options->selectors[i].role != RECORDS_DELTA)
            options->selectors[kept++] = options->selectors[i];
    options->selector_count = kept;
    options->selected[RECORDS_DELTA] = 0;
    return add_selector(options, RECORDS_DELTA, 1, value);
}

static bool set_time(records_options *options, cs_span value)
{
    return add_selector(options, RECORDS_TIME, RECORDS_MAX_TIMES, value);
}

static bool set_time_format(records_options *options, cs_span value)
{
    static const choice orders[] = {{"dmy", DATE_DAY_FIRST}, {"mdy", DATE_MONTH_FIRST}, {NULL, 0}};
    static const choice units[] = {
        {"s", 1}, {"ms", 1000}, {"us", 1000000}, {"ns", 1000000000}, {NULL, 0}};
    int order = DATE_ORDER_UNKNOWN;
    int per_second = 0;
    if (!choose(orders, value, &order) && !choose(units, value, &per_second))
        return false;
    options->times.order = (date_order)order;
    options->times.per_second = (uint32_t)per_second;
    return options->time_rules_stated = true;
}

static bool set_time_zone(records_options *options, cs_span value)
{
    timestamp_rules *times = &options->times;
    times->zone_local = cs_span_is(value, "local");
    times->zone_stated = times->zone_local || timestamp_parse_zone(value, &times->zone_offset_s);
    options->time_rules_stated = true;
    return times->zone_stated;
}

static bool set_records(records_options *options, cs_span value)
{
    return copy_text(options->records, sizeof options->records, value);
}

static bool set_scale(records_options *options, cs_span value)
{
    return cs_parse_i64(value, &options->scale) && options->scale >= 1 &&
           options->scale <= DECIMAL_ONE;
}

static bool set_subnet(records_options *options, cs_span value)
{
    return subnet_parse_sizes(value, &options->subnet);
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
    return copy_text(name, sizeof name, value) && encoding_known(name) &&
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

static const option_row list[] = {
    {{"format", "FORMAT", FORMAT_NAMES}, set_format, FORMAT_NAMES},
    {{"key", "COLUMN", "the key's name, number or JSON path; repeat for a compound key"},
     set_key,
     "a name, a JSON path or a number from 1, at most 8 times"},
    {{"delta", "COLUMN", "the name, number or JSON path of the amount to add"},
     set_delta,
     "a name, a JSON path or a number from 1"},
    {{"time", "COLUMN", "when it happened; repeat for a date and a time of day"},
     set_time,
     "a name, a JSON path or a number from 1, at most twice"},
    {{"time-zone", "ZONE", "of times that name none, such as +02:00 or Europe/Berlin (UTC)"},
     set_time_zone,
     "UTC, local, an offset such as +02:00 (%2B02:00 in a URL), or in sketchctl a zone of the "
     "system's tzdata"},
    {{"time-format", "FORM",
      "dmy or mdy for dates such as 03/04/2026; s, ms, us or ns for numbers"},
     set_time_format,
     "dmy, mdy, s, ms, us or ns"},
    {{"subnet", "V4,V6", "count addresses by their networks of so many bits, such as 24,48"},
     set_subnet,
     "the bits of an IPv4 and an IPv6 network, such as 24,48"},
    {{"scale", "N", "multiply deltas by N, so that 100 reads 12.50 as 1250"},
     set_scale,
     "a whole number from 1 to 10^18, such as 100"},
    {{"records", "PATH", "the field of a JSON object that holds the array of records"},
     set_records,
     "a JSON path"},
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
                   .json_depth = DEFAULT_JSON_DEPTH,
                   .window_bits = DEFAULT_WINDOW_BITS},
        .scale = 1,
    };
}

const records_option *records_option_at(size_t index)
{
    return index < CS_COUNT_OF(list) ? &list[index].option : NULL;
}

static bool is_spelling_of(cs_span given, const char *name)
{
    bool same = given.size == strlen(name);
    for (size_t i = 0; same && i < given.size; i++)
        same = name[i] == (given.data[i] == '_' ? '-' : given.data[i]);
    return same;
}

static const option_row *find_row(cs_span name)
{
    for (size_t i = 0; i < CS_COUNT_OF(list); i++)
        if (is_spelling_of(name, list[i].option.name))
            return &list[i];
    return NULL;
}

const records_option *records_option_find(cs_span name)
{
    const option_row *row = find_row(name);
    return row ? &row->option : NULL;
}

const char *records_spell(char out[160], const records_options *options, const char *name,
                          const char *value)
{
    bool flag = options->spelling == RECORDS_FLAGS;
    const char *joint = flag ? " " : "=";
    snprintf(out, 160, "%s%s%s%s", flag ? "--" : "?", name, value ? joint : "", value ? value : "");
    for (char *at = out; !flag && *at && *at != '='; at++)
        if (*at == '-')
            *at = '_';
    return out;
}

#define SPELL(name, value) RECORDS_SPELL(options, name, value)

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

bool records_selects_by_name(const records_options *options)
{
    for (size_t i = 0; i < options->selector_count; i++)
        if (!options->selectors[i].number)
            return true;
    return false;
}

const char *records_role_name(records_role role)
{
    static const char *const names[] = {
        [RECORDS_KEY] = "key", [RECORDS_DELTA] = "delta", [RECORDS_TIME] = "time"};
    return names[role];
}

static cs_status check_fields(const records_options *options, cs_error *error)
{
    records_format format = options->format;
    bool fieldless = format == RECORDS_LINES || format == RECORDS_UNIQ_C || format == RECORDS_WORDS;
    bool keyless = options->selected[RECORDS_KEY] == 0;
    if (fieldless && options->selector_count > 0)
        return cs_fail(error, CS_INVALID, "this format has no fields for %s or %s to choose from",
                       SPELL("key", NULL), SPELL(records_timed(options) ? "time" : "delta", NULL));
    if (format == RECORDS_LOG && (keyless || records_selects_by_name(options)))
        return cs_fail(error, CS_INVALID,
                       "the fields of a log are chosen by number, as in %s; they have names in the "
                       "formats access, logfmt, w3c and zeek",
                       SPELL("key", "1"));
    if (options->header_stated && options->header_line == 0 && records_selects_by_name(options))
        return cs_fail(error, CS_INVALID, "with %s, columns are chosen by number, as in %s",
                       SPELL("header", "no"), SPELL("key", "1"));
    return CS_OK;
}

cs_status records_options_check(const records_options *options, cs_error *error)
{
    records_format format = options->format;
    bool table_options = options->separator || options->header_stated || options->literal_quotes;
    if (table_options && format != RECORDS_AUTO && format != RECORDS_CSV && format != RECORDS_TSV)
        return cs_fail(error, CS_INVALID, "%s, %s and %s are for csv and tsv",
                       SPELL("header", NULL), SPELL("separator", NULL), SPELL("quotes", NULL));
    if (options->records[0] && format != RECORDS_AUTO && format != RECORDS_JSON &&
        format != RECORDS_JSONL)
        return cs_fail(error, CS_INVALID, "%s is for JSON", SPELL("records", NULL));
    if (options->time_rules_stated && !records_timed(options))
        return cs_fail(error, CS_INVALID, "%s and %s need %s", SPELL("time-zone", NULL),
                       SPELL("time-format", NULL), SPELL("time", "COLUMN"));
    return check_fields(options, error);
}
