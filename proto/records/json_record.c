#include "proto/records/json_record.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

#include <stdio.h>

enum {
    MAX_QUOTED_SIZE = 128 /* of a delta or a time */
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

/* The name of a member that is an array of objects, or an absent value. */
static json_value find_wrapper(json_value object)
{
    json_value name;
    json_value value;
    for (json_cursor at = json_enter(object); json_next_member(&at, &name, &value);) {
        json_cursor items = json_enter(value);
        if (value.type == JSON_ARRAY && json_next_element(&items, &value) &&
            value.type == JSON_OBJECT)
            return name;
    }
    return (json_value){0};
}

static cs_span unquoted(json_value name)
{
    return (cs_span){name.text.data + 1, name.text.size - 2};
}

/* `option` is the one that selects the field. */
static bool require_one(report *to, json_value record, lookup found, const char *field,
                        const char *option)
{
    char members[200];
    if (found.matches == 1)
        return true;
    if (found.matches > 1)
        return report_bad_row(to, "field \"%s\" comes twice", field);
    if (record.type != JSON_OBJECT)
        return report_bad_row(to, "the record is %s, with no field \"%s\"",
                              json_type_name(record.type), field);
    json_value wrapper = to->options->records[0] ? (json_value){0} : find_wrapper(record);
    if (wrapper.type != JSON_ABSENT)
        return report_bad_row(
            to,
            "no field \"%s\" (the record has %s); choose one with %s, or read the "
            "records within it with %s",
            field, list_members(members, sizeof members, record), OPTION(to, option, "FIELD"),
            OPTION(to, "records", CS_SHOW(unquoted(wrapper))));
    return report_bad_row(to, "no field \"%s\" (the record has %s); choose one with %s", field,
                          list_members(members, sizeof members, record),
                          OPTION(to, option, "FIELD"));
}

static bool append_key_field(report *to, key_builder *key, json_value value)
{
    if (value.type != JSON_STRING && value.type != JSON_NUMBER && value.type != JSON_BOOLEAN)
        return report_bad_row(to, "the key is %s, not a string or a number",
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
static bool read_default_key(report *to, json_value record, bool in_array, key_builder *key)
{
    if (record.type == JSON_STRING || record.type == JSON_NUMBER)
        return append_key_field(to, key, record);
    if (record.type == JSON_ARRAY)
        return report_bad_row(to, "the record is an array; choose an item with %s%s%s",
                              OPTION(to, "key", "1"), in_array ? "" : ", or read all as keys with ",
                              in_array ? "" : OPTION(to, "format", "json"));
    if (record.type != JSON_OBJECT)
        return report_bad_row(to, "%s is neither a key nor a record", CS_SHOW(record.text));

    lookup encoded = find_member(record, cs_span_of("key_base64"));
    if (encoded.matches == 0) {
        lookup found = find_member(record, cs_span_of("key"));
        return require_one(to, record, found, "key", "key") &&
               append_key_field(to, key, found.value);
    }
    return require_one(to, record, encoded, "key_base64", "key") &&
           (json_to_bytes(encoded.value, key->data, sizeof key->data, &key->size) ||
            report_bad_row(to, "\"key_base64\" is not the base64 of at most %d bytes",
                           CS_MAX_KEY_SIZE));
}

/* A string without its escapes, in `room`; any other value as it is spelled. */
static cs_span text_of(json_value value, char room[MAX_QUOTED_SIZE])
{
    if (value.type != JSON_STRING || value.text.size > MAX_QUOTED_SIZE)
        return value.text;
    return (cs_span){room, json_unescape(value, room, MAX_QUOTED_SIZE)};
}

static bool convert_delta(emitter *out, json_value value, int64_t *delta)
{
    char room[MAX_QUOTED_SIZE];
    if (value.type == JSON_STRING)
        return emit_read_delta(out, text_of(value, room), delta);
    return delta_accept(out->to, &out->deltas, delta_parse_plain(&out->deltas, value.text, delta),
                        value.text);
}

/* Other fields are ignored, but one of them may have been meant for the delta. */
static bool check_no_delta_meant(report *to, json_value record)
{
    json_value name;
    json_value value;
    for (json_cursor at = json_enter(record); json_next_member(&at, &name, &value);) {
        cs_span bare = unquoted(name);
        if (scan_same_letters(scan_trim(bare), cs_span_of("delta")))
            return report_bad_row(to, "field \"%s\" is not \"delta\"; to use it, give %s",
                                  CS_SHOW(bare), OPTION(to, "delta", CS_SHOW(bare)));
        if (value.type == JSON_NUMBER && to->options->selector_count == 0 &&
            !json_string_is(name, "key"))
            report_warning(to, WARN_NO_DELTA, "each record counts 1; to add up \"%s\", give %s",
                           CS_SHOW(bare), OPTION(to, "delta", CS_SHOW(bare)));
    }
    return true;
}

static bool read_default_delta(emitter *out, json_value record, int64_t *delta)
{
    if (record.type != JSON_OBJECT)
        return true;
    lookup found = find_member(record, cs_span_of("delta"));
    if (found.matches == 0)
        return check_no_delta_meant(out->to, record);
    return require_one(out->to, record, found, "delta", "delta") &&
           convert_delta(out, found.value, delta);
}

typedef struct record_fields {
    key_builder key;
    int64_t delta;
    cs_span times[RECORDS_MAX_TIMES];
    size_t time_count;
    char time_room[RECORDS_MAX_TIMES][MAX_QUOTED_SIZE];
} record_fields;

static bool read_selected(emitter *out, json_value record, const records_selector *selector,
                          record_fields *fields)
{
    lookup found = find_selected(record, selector);
    if (!require_one(out->to, record, found, selector->text, records_role_name(selector->role)))
        return false;
    if (selector->role == RECORDS_KEY)
        return append_key_field(out->to, &fields->key, found.value);
    if (selector->role == RECORDS_DELTA)
        return convert_delta(out, found.value, &fields->delta);
    size_t index = fields->time_count++;
    fields->times[index] = text_of(found.value, fields->time_room[index]);
    return true;
}

void json_record_emit(emitter *out, json_value record, bool in_array)
{
    const records_options *options = out->to->options;
    record_fields fields; /* too large to clear */
    emit_start_key(out, &fields.key);
    fields.delta = emit_unit(out);
    fields.time_count = 0;
    bool read = options->selected[RECORDS_KEY] > 0 ||
                read_default_key(out->to, record, in_array, &fields.key);
    for (size_t i = 0; read && i < options->selector_count; i++)
        read = read_selected(out, record, &options->selectors[i], &fields);
    if (read && options->selected[RECORDS_DELTA] == 0)
        read = read_default_delta(out, record, &fields.delta);
    if (read && emit_read_time(out, fields.times, fields.time_count))
        emit_built(out, &fields.key, fields.delta);
}
