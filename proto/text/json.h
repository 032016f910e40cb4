/*
 * An exact JSON scanner. json_parse checks a whole text once; after that a value is only a span of
 * that text, so walking it allocates nothing and cannot fail, and no number passes through a
 * double.
 *
 *     json_value root, name, value;
 *     if (json_parse(text, JSON_MAX_DEPTH, &root, error) == CS_OK && root.type == JSON_OBJECT)
 *         for (json_cursor at = json_enter(root); json_next_member(&at, &name, &value);)
 *             ...
 */
#ifndef PROTO_TEXT_JSON_H
#define PROTO_TEXT_JSON_H

#include "common/base/error.h"

enum {
    JSON_MAX_DEPTH = 1024 /* the most nesting that a caller can allow */
};

typedef enum json_type {
    JSON_ABSENT, /* a zeroed value, and what a failed look-up gives */
    JSON_NULL,
    JSON_BOOLEAN,
    JSON_NUMBER,
    JSON_STRING,
    JSON_ARRAY,
    JSON_OBJECT
} json_type;

typedef struct json_value {
    json_type type;
    cs_span text; /* as spelled, with its quotes or brackets; borrowed from the parsed text */
} json_value;

/*
 * Accepts one value of RFC 8259, in valid UTF-8, with its surrogates paired and its arrays and
 * objects at most `max_depth` deep (else CS_TOO_LARGE). An error gives the line and column.
 */
cs_status json_parse(cs_span text, unsigned max_depth, json_value *root, cs_error *error);

/* The same for a piece of a larger input: the error has no position, and `*offset` is the fault's.
 */
cs_status json_parse_piece(cs_span text, unsigned max_depth, json_value *root, size_t *offset,
                           cs_error *error);

/* With its article, for messages: "a string", "an array", "null". */
const char *json_type_name(json_type type);

typedef struct json_cursor {
    cs_span rest;
} json_cursor;

/* A cursor before the first item of an array or object. Any other value has no items. */
json_cursor json_enter(json_value container);

/* Each returns false at the end. The first is for arrays, the second for objects. */
bool json_next_element(json_cursor *cursor, json_value *element);
bool json_next_member(json_cursor *cursor, json_value *name, json_value *value);

/* The first member of that exact name. Absent if there is none, or if `object` is no object. */
json_value json_get(json_value object, const char *name);

/*
 * Writes up to `capacity` bytes of a string, unescaped, or of any other value as spelled. Returns
 * the full size, which is at most `value.text.size`. The bytes may hold NUL, and none is added.
 */
size_t json_unescape(json_value value, char *out, size_t capacity);

/* Whether `value` is a string that unescapes to `text`. */
bool json_string_equal(json_value value, cs_span text);

static inline bool json_string_is(json_value value, const char *text)
{
    return json_string_equal(value, cs_span_of(text));
}

static inline bool json_is_true(json_value value)
{
    return value.type == JSON_BOOLEAN && value.text.data[0] == 't';
}

/* Digits within range, bare or quoted. */
bool json_to_u64(json_value value, uint64_t *number);

/* The double nearest to a bare number, whatever the locale. False if it would be infinite. */
bool json_to_double(json_value value, double *number);

/* Decodes a string of base64 into `out`. False if it is none, or needs more than `capacity`. */
bool json_to_bytes(json_value value, char *out, size_t capacity, size_t *size);

#endif
