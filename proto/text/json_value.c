/* Walks and converts JSON that json_parse has accepted, and so takes its grammar for granted. */
#include "proto/text/json.h"

#include "common/base/text.h"
#include "proto/text/json_token.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_NUMBER_SIZE = 400 /* the largest double has 309 digits */
};

const char *json_type_name(json_type type)
{
    static const char *const names[] = {
        [JSON_ABSENT] = "missing",   [JSON_NULL] = "null",       [JSON_BOOLEAN] = "a boolean",
        [JSON_NUMBER] = "a number",  [JSON_STRING] = "a string", [JSON_ARRAY] = "an array",
        [JSON_OBJECT] = "an object",
    };
    return names[type];
}

/* The offset just past the string that opens at `at`. */
static size_t string_end(cs_span text, size_t at)
{
    for (at++;; at += 2) {
        at += scan_either(cs_span_skip(text, at), '"', '\\');
        if (text.data[at] == '"')
            return at + 1;
    }
}

static size_t container_end(cs_span text)
{
    size_t at = 0;
    size_t depth = 0;
    do {
        char byte = text.data[at];
        depth += byte == '[' || byte == '{';
        depth -= byte == ']' || byte == '}';
        at = byte == '"' ? string_end(text, at) : at + 1;
    } while (depth > 0);
    return at;
}

static size_t scalar_end(cs_span text)
{
    size_t at = 0;
    while (at < text.size && text.data[at] != ',' && !json_is_space(text.data[at]))
        at++;
    return at;
}

static cs_span inside(json_value value)
{
    return (cs_span){value.text.data + 1, value.text.size - 2};
}

json_cursor json_enter(json_value container)
{
    bool has_items = container.type == JSON_ARRAY || container.type == JSON_OBJECT;
    return (json_cursor){has_items ? inside(container) : (cs_span){0}};
}

/* Steps over an object's colons as it does over commas, so a member is two elements. */
bool json_next_element(json_cursor *cursor, json_value *element)
{
    cs_span rest = json_skip_space(cursor->rest);
    if (rest.size == 0)
        return false;
    if (rest.data[0] == ',' || rest.data[0] == ':')
        rest = json_skip_space(cs_span_skip(rest, 1));
    json_type type = json_type_of(rest.data[0]);
    size_t size = type == JSON_STRING                         ? string_end(rest, 0)
                  : type == JSON_ARRAY || type == JSON_OBJECT ? container_end(rest)
                                                              : scalar_end(rest);
    *element = (json_value){type, scan_take(&rest, size)};
    cursor->rest = rest;
    return true;
}

bool json_next_member(json_cursor *cursor, json_value *name, json_value *value)
{
    return json_next_element(cursor, name) && json_next_element(cursor, value);
}

json_value json_get(json_value object, const char *name)
{
    json_value member;
    json_value value;
    json_cursor at = json_enter(object);
    while (object.type == JSON_OBJECT && json_next_member(&at, &member, &value))
        if (json_string_is(member, name))
            return value;
    return (json_value){0};
}

/* Takes a run without escapes, or one escape, from the inside of a string. */
static cs_span next_piece(cs_span *rest, char scratch[UTF8_MAX_SIZE])
{
    if (rest->data[0] != '\\')
        return scan_take(rest, scan_for(*rest, '\\'));
    uint32_t code = 0;
    *rest = cs_span_skip(*rest, json_read_escape(*rest, &code));
    return utf8_encode(code, scratch);
}

static cs_span unquoted(json_value value)
{
    return value.type == JSON_STRING ? inside(value) : value.text;
}

size_t json_unescape(json_value value, char *out, size_t capacity)
{
    char scratch[UTF8_MAX_SIZE];
    size_t size = 0;
    for (cs_span rest = unquoted(value); rest.size > 0;) {
        cs_span piece =
            value.type == JSON_STRING ? next_piece(&rest, scratch) : scan_take(&rest, rest.size);
        if (size < capacity)
            memcpy(out + size, piece.data, CS_MIN(piece.size, capacity - size));
        size += piece.size;
    }
    return size;
}

bool json_string_equal(json_value value, cs_span text)
{
    if (value.type != JSON_STRING || inside(value).size < text.size)
        return false;
    char first = value.text.data[1];
    if (text.size > 0 && first != text.data[0] && first != '\\')
        return false; /* the quick end for most names that a look-up passes */
    char scratch[UTF8_MAX_SIZE];
    for (cs_span rest = inside(value); rest.size > 0;) {
        cs_span piece = next_piece(&rest, scratch);
        if (piece.size > text.size || !cs_span_equal(piece, scan_take(&text, piece.size)))
            return false;
    }
    return text.size == 0;
}

bool json_to_u64(json_value value, uint64_t *number)
{
    return cs_parse_u64(unquoted(value), number);
}

/* strtod takes its decimal point from the locale, so it is given none: 1.25e3 becomes 125e1. */
bool json_to_double(json_value value, double *number)
{
    if (value.type != JSON_NUMBER || value.text.size > MAX_NUMBER_SIZE)
        return false;
    cs_span rest = value.text;
    cs_span fraction = scan_take(&rest, scan_either(rest, 'e', 'E'));
    cs_span whole = scan_field(&fraction, '.');
    int64_t exponent = 0;
    if (rest.size > 0 && (!cs_parse_i64(cs_span_skip(rest, 1), &exponent) || exponent < INT32_MIN))
        exponent = rest.data[1] == '-' ? INT32_MIN : INT32_MAX;

    char text[MAX_NUMBER_SIZE + 32];
    snprintf(text, sizeof text, "%.*s%.*se%lld", (int)whole.size, whole.data, (int)fraction.size,
             fraction.data, (long long)exponent - (long long)fraction.size);
    *number = strtod(text, NULL);
    return isfinite(*number);
}

typedef struct base64_decoder {
    uint32_t bits;
    unsigned bit_count;
    unsigned padding;
} base64_decoder;

static bool add_base64_digit(base64_decoder *decoder, char byte)
{
    if (byte == '=')
        return ++decoder->padding <= decoder->bit_count / 2;
    int digit =
        scan_index_in("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", byte);
    if (digit < 0 || decoder->padding > 0)
        return false;
    decoder->bits = decoder->bits << 6 | (uint32_t)digit;
    decoder->bit_count += 6;
    return true;
}

bool json_to_bytes(json_value value, char *out, size_t capacity, size_t *size)
{
    if (value.type != JSON_STRING)
        return false;
    base64_decoder decoder = {0};
    char scratch[UTF8_MAX_SIZE];
    *size = 0;
    for (cs_span rest = inside(value); rest.size > 0;) {
        cs_span piece = next_piece(&rest, scratch);
        for (size_t i = 0; i < piece.size; i++) {
            if (!add_base64_digit(&decoder, piece.data[i]))
                return false;
            if (decoder.bit_count < 8)
                continue;
            if (*size == capacity)
                return false;
            decoder.bit_count -= 8;
            out[(*size)++] = (char)(decoder.bits >> decoder.bit_count & 0xFF);
        }
    }
    return decoder.bit_count < 6;
}
