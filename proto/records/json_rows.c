/*
 * JSON, a record at a time. Quotes and brackets alone tell where a record ends; json_parse_piece
 * then checks it. A fault in a record's meaning is a bad row. So is one in its grammar if each
 * record has a line to itself; otherwise the next record cannot be found, and the reading ends.
 */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/json_token.h"
#include "proto/text/scan.h"

#include <stdio.h>

enum {
    MAX_QUOTED_DELTA_SIZE = 128
};

typedef struct lookup {
    json_value value;
    size_t matches;
} lookup;

static lookup find_member(json_value object, cs_span name)
{
    lookup found = {0};
    json_value member;
    json_value value;
    for (json_cursor at = json_enter(object); json_next_member(&at, &member, &value);)
        if (json_string_equal(member, name) && found.matches++ == 0)
            found.value = value;
    return found;
}

static lookup find_element(json_value array, uint64_t index)
{
    json_value value;
    for (json_cursor at = json_enter(array); json_next_element(&at, &value); index--)
        if (index == 0)
            return (lookup){value, 1};
    return (lookup){0};
}

/* At each step, a member named by all the rest of the path, dots included, comes first. */
static lookup find_path(json_value record, cs_span path)
{
    lookup at = {record, 1};
    while (path.size > 0 && at.matches == 1) {
        bool object = at.value.type == JSON_OBJECT;
        lookup whole = object ? find_member(at.value, path) : (lookup){0};
        cs_span step = scan_field(&path, '.');
        uint64_t index;
        if (whole.matches > 0 || (object && path.size == 0))
            return whole;
        if (object)
            at = find_member(at.value, step);
        else
            at = cs_parse_u64(step, &index) ? find_element(at.value, index) : (lookup){0};
    }
    return at;
}

static lookup find_selected(json_value record, const records_selector *selector)
{
    if (record.type == JSON_ARRAY && selector->number)
        return find_element(record, selector->number - 1);
    return find_path(record, cs_span_of(selector->text));
}

static const char *list_members(char *out, size_t capacity, json_value object)
{
    json_value name;
    json_value value;
    size_t used = (size_t)snprintf(out, capacity, "none");
    bool first = true;
    for (json_cursor at = json_enter(object);
         used < capacity && json_next_member(&at, &name, &value); first = false) {
        used = first ? 0 : used;
        used += (size_t)snprintf(out + used, capacity - used, "%s%s", first ? "" : ", ",
                                 CS_SHOW(name.text));
    }
    return out;
}

/* `option` is the one that selects the field. */
static bool require_one(records_reader *reader, json_value record, lookup found, const char *field,
                        const char *option)
{
    char members[200];
    if (found.matches == 1)
        return true;
    if (found.matches > 1)
        return reader_bad_row(reader, "field \"%s\" comes twice", field);
    if (record.type != JSON_OBJECT)
        return reader_bad_row(reader, "the record is %s, with no field \"%s\"",
                              json_type_name(record.type), field);
    return reader_bad_row(reader, "no field \"%s\" (the record has %s); choose one with %s", field,
                          list_members(members, sizeof members, record),
                          OPTION(reader, option, "FIELD"));
}

static bool append_key_field(records_reader *reader, key_builder *key, json_value value)
{
    if (value.type != JSON_STRING && value.type != JSON_NUMBER && value.type != JSON_BOOLEAN)
        return reader_bad_row(reader, "the key is %s, not a string or a number",
                              json_type_name(value.type));
    char text[CS_MAX_KEY_SIZE];
    size_t size = json_unescape(value, text, sizeof text);
    key_next_field(key);
    if (size <= sizeof text)
        key_append(key, (cs_span){text, size});
    else
        key->size += size;
    return true;
}

/* An answer's "key_base64" has the exact bytes of a key that its "key" can only approximate. */
static bool read_default_key(records_reader *reader, json_value record, key_builder *key)
{
    if (record.type == JSON_STRING || record.type == JSON_NUMBER)
        return append_key_field(reader, key, record);
    if (record.type == JSON_ARRAY)
        return reader_bad_row(reader, "the record is an array; choose an item with %s%s%s",
                              OPTION(reader, "key", "1"),
                              reader->json.opened ? "" : ", or read all as keys with ",
                              reader->json.opened ? "" : OPTION(reader, "format", "json"));
    if (record.type != JSON_OBJECT)
        return reader_bad_row(reader, "%s is neither a key nor a record", CS_SHOW(record.text));

    lookup encoded = find_member(record, cs_span_of("key_base64"));
    if (encoded.matches == 0) {
        lookup found = find_member(record, cs_span_of("key"));
        return require_one(reader, record, found, "key", "key") &&
               append_key_field(reader, key, found.value);
    }
    return require_one(reader, record, encoded, "key_base64", "key") &&
           (json_to_bytes(encoded.value, key->data, sizeof key->data, &key->size) ||
            reader_bad_row(reader, "\"key_base64\" is not the base64 of at most %d bytes",
                           CS_MAX_KEY_SIZE));
}

static bool read_key(records_reader *reader, json_value record, key_builder *key)
{
    key_start(key, reader);
    for (size_t i = 0; i < reader->options.key_count; i++) {
        const records_selector *selector = &reader->options.keys[i];
        lookup found = find_selected(record, selector);
        if (!require_one(reader, record, found, selector->text, "key") ||
            !append_key_field(reader, key, found.value))
            return false;
    }
    return reader->options.key_count > 0 || read_default_key(reader, record, key);
}

static bool convert_delta(records_reader *reader, json_value value, int64_t *delta)
{
    char unescaped[MAX_QUOTED_DELTA_SIZE];
    if (value.type != JSON_STRING || value.text.size > sizeof unescaped)
        return delta_accept(reader, delta_parse_plain(value.text, delta), value.text);
    cs_span text = {unescaped, json_unescape(value, unescaped, sizeof unescaped)};
    return delta_accept(reader, delta_parse(reader, text, delta), text);
}

/* Other fields are ignored, but one of them may have been meant for the delta. */
static bool check_no_delta_meant(records_reader *reader, json_value record)
{
    json_value name;
    json_value value;
    for (json_cursor at = json_enter(record); json_next_member(&at, &name, &value);) {
        cs_span bare = {name.text.data + 1, name.text.size - 2};
        if (scan_same_letters(scan_trim(bare), cs_span_of("delta")))
            return reader_bad_row(reader, "field \"%s\" is not \"delta\"; to use it, give %s",
                                  CS_SHOW(bare), OPTION(reader, "delta", CS_SHOW(bare)));
        if (value.type == JSON_NUMBER && reader->options.key_count == 0 &&
            !json_string_is(name, "key"))
            reader_warn(reader, WARN_NO_DELTA, "each record counts 1; to add up \"%s\", give %s",
                        CS_SHOW(bare), OPTION(reader, "delta", CS_SHOW(bare)));
    }
    return true;
}

static bool read_delta(records_reader *reader, json_value record, int64_t *delta)
{
    const records_selector *selector = &reader->options.delta;
    bool selected = selector->text[0] != 0;
    *delta = 1;
    if (!selected && record.type != JSON_OBJECT)
        return true;
    lookup found =
        selected ? find_selected(record, selector) : find_member(record, cs_span_of("delta"));
    if (!selected && found.matches == 0)
        return check_no_delta_meant(reader, record);
    return require_one(reader, record, found, selected ? selector->text : "delta", "delta") &&
           convert_delta(reader, found.value, delta);
}

/* Names the option that would help, if one might. */
static void refuse_grammar(records_reader *reader, cs_span text, size_t offset, cs_error *why)
{
    const records_options *options = &reader->options;
    bool guessed = options->format == RECORDS_AUTO && options->hint <= RECORDS_LINES;
    if (!cs_utf8_valid(text))
        cs_error_set(why, why->status, "%s; name its encoding, as in %s", why->message,
                     OPTION(reader, "encoding", "windows-1252"));
    else if (guessed && why->status == CS_INVALID)
        cs_error_set(why, why->status, "%s; if this is not JSON, give %s", why->message,
                     OPTION(reader, "format", "lines"));
    else if (cs_span_is(scan_trim(text), "[") || cs_span_is(scan_trim(text), "{"))
        cs_error_set(why, why->status, "%s; if records span lines, give %s", why->message,
                     OPTION(reader, "format", "json"));
    reader->line += rows_count_breaks((cs_span){text.data, offset});
    if (reader->format->multiline)
        reader_fail(reader, why->status, "%s", why->message);
    else
        reader_refuse_row(reader, why->status, why->message);
}

static void read_record(records_reader *reader, cs_span row)
{
    cs_span text = json_skip_space(row);
    if (text.size == 0)
        return;
    reader->line += rows_count_breaks((cs_span){row.data, row.size - text.size});
    json_value record;
    size_t offset;
    cs_error why;
    key_builder key;
    int64_t delta;
    if (json_parse_piece(text, reader->options.limits.json_depth, &record, &offset, &why) != CS_OK)
        refuse_grammar(reader, text, offset, &why);
    else if (read_key(reader, record, &key) && read_delta(reader, record, &delta))
        key_emit_built(reader, &key, delta);
}

const row_format format_json_lines = {.scan = rows_scan_line, .read = read_record};

/* Finds `a` or `b` outside strings and brackets, or a line break in a string, which is a fault. */
static size_t scan_outermost(json_state *state, cs_span text, char a, char b)
{
    for (size_t at = 0; at < text.size; at++) {
        char byte = text.data[at];
        if (state->in_string) {
            if (byte == '\n' || byte == '\r')
                return at;
            state->in_string = state->escaped || byte != '"';
            state->escaped = !state->escaped && byte == '\\';
        } else if (state->depth == 0 && (byte == a || byte == b)) {
            return at;
        } else {
            state->in_string = byte == '"';
            state->depth += byte == '[' || byte == '{';
            state->depth -= state->depth > 0 && (byte == ']' || byte == '}');
        }
    }
    return text.size;
}

static size_t scan_value(records_reader *reader, cs_span text)
{
    return scan_outermost(&reader->json, text, '\n', '\r');
}

/* Values that span lines, as jq prints them. If the first does not, the input is JSON Lines. */
static void read_value(records_reader *reader, cs_span row)
{
    if (!reader->json.spans_lines && rows_count_breaks(row) == 0)
        reader->format = &format_json_lines;
    reader->json.spans_lines = true;
    read_record(reader, row);
}

const row_format format_json_values = {.scan = scan_value, .read = read_value, .multiline = true};

static void read_after_array(records_reader *reader, cs_span line)
{
    if (scan_trim(line).size > 0)
        reader_fail(reader, CS_INVALID,
                    "\"%s\" follows the JSON array; give %s for an array a line, or %s for text",
                    CS_SHOW(scan_trim(line)), OPTION(reader, "format", "jsonl"),
                    OPTION(reader, "format", "lines"));
}

static const row_format format_after_array = {.scan = rows_scan_line, .read = read_after_array};

static size_t scan_element(records_reader *reader, cs_span text)
{
    return reader->json.opened ? scan_outermost(&reader->json, text, ',', ']')
                               : scan_for(text, '[');
}

static void read_element(records_reader *reader, cs_span row)
{
    json_state *state = &reader->json;
    if (!state->opened || reader->ended_by == 0) {
        state->opened = true;
        return;
    }
    bool comma = reader->ended_by == ',';
    if (json_skip_space(row).size == 0 && (comma || state->after_comma))
        reader_fail(reader, CS_INVALID, "the JSON array has a comma too many");
    read_record(reader, row);
    state->after_comma = comma;
    if (reader->ended_by == ']')
        reader->format = &format_after_array;
}

static void finish_array(records_reader *reader)
{
    reader_fail(reader, CS_INVALID, "the JSON array is cut short: its ']' is missing");
}

const row_format format_json_array = {
    .scan = scan_element, .read = read_element, .finish = finish_array, .multiline = true};
