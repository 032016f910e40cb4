/* Checks the grammar of a JSON text. It keeps a flag for each open bracket and never recurses. */
#include "proto/text/json.h"

#include "common/base/text.h"
#include "proto/text/json_token.h"
#include "proto/text/scan.h"

typedef struct checker {
    cs_span rest;
    cs_error *error;
    unsigned max_depth;
    unsigned depth;
    bool in_object[JSON_MAX_DEPTH];
} checker;

static cs_status expected(const checker *c, const char *what)
{
    if (c->rest.size == 0)
        return cs_fail(c->error, CS_INVALID, "the JSON ends where %s should be", what);
    cs_span found = {c->rest.data, CS_MAX(cs_utf8_char_size(c->rest), 1)};
    return cs_fail(c->error, CS_INVALID, "the JSON has '%s' where %s should be", CS_SHOW(found),
                   what);
}

static cs_status check_escape(checker *c)
{
    uint32_t code;
    size_t size = json_read_escape(c->rest, &code);
    if (size == 0) {
        cs_span shown = {c->rest.data, CS_MIN(c->rest.size, sizeof "\\u0000" - 1)};
        return cs_fail(c->error, CS_INVALID,
                       "a JSON string has a bad escape or half a surrogate pair at \"%s\"",
                       CS_SHOW(shown));
    }
    c->rest = cs_span_skip(c->rest, size);
    return CS_OK;
}

static cs_status check_character(checker *c)
{
    if (c->rest.size == 0)
        return expected(c, "a closing quote");
    uint8_t byte = (uint8_t)c->rest.data[0];
    if (byte == '\\')
        return check_escape(c);
    if (byte < ' ')
        return cs_fail(c->error, CS_INVALID,
                       "a JSON string has the control character 0x%02x unescaped", byte);
    size_t size = cs_utf8_char_size(c->rest);
    if (size == 0)
        return cs_fail(c->error, CS_INVALID, "a JSON string is not valid UTF-8 at byte 0x%02x",
                       byte);
    c->rest = cs_span_skip(c->rest, size);
    return CS_OK;
}

static bool is_ordinary(uint8_t byte)
{
    return byte >= ' ' && byte < 0x80 && byte != '"' && byte != '\\';
}

/* The opening quote has been read. */
static cs_status check_string(checker *c)
{
    for (;;) {
        size_t size = 0;
        while (size < c->rest.size && is_ordinary((uint8_t)c->rest.data[size]))
            size++;
        c->rest = cs_span_skip(c->rest, size);
        if (scan_accept(&c->rest, "\""))
            return CS_OK;
        cs_status status = check_character(c);
        if (status != CS_OK)
            return status;
    }
}

static cs_status check_number(checker *c)
{
    scan_accept(&c->rest, "-");
    cs_span whole = scan_digits(&c->rest);
    if (whole.size == 0)
        return expected(c, "a digit");
    if (whole.size > 1 && whole.data[0] == '0')
        return cs_fail(c->error, CS_INVALID, "the JSON number %s starts with a zero; quote it",
                       CS_SHOW(whole));
    if (scan_accept(&c->rest, ".") && scan_digits(&c->rest).size == 0)
        return expected(c, "a digit");
    if (!scan_accept(&c->rest, "e") && !scan_accept(&c->rest, "E"))
        return CS_OK;
    if (!scan_accept(&c->rest, "+"))
        scan_accept(&c->rest, "-");
    return scan_digits(&c->rest).size > 0 ? CS_OK : expected(c, "a digit");
}

static cs_status check_scalar(checker *c)
{
    if (scan_accept(&c->rest, "\""))
        return check_string(c);
    if (c->rest.size > 0 && (c->rest.data[0] == '-' || scan_is_digit(c->rest.data[0])))
        return check_number(c);
    if (scan_accept(&c->rest, "true") || scan_accept(&c->rest, "false") ||
        scan_accept(&c->rest, "null"))
        return CS_OK;
    return expected(c, "a value");
}

static inline bool accept_token(checker *c, const char *token)
{
    c->rest = json_skip_space(c->rest);
    return scan_accept(&c->rest, token);
}

/* In an object, a name and a colon come before each value. */
static cs_status check_name(checker *c)
{
    if (c->depth == 0 || !c->in_object[c->depth - 1])
        return CS_OK;
    if (!accept_token(c, "\""))
        return expected(c, "a name in double quotes");
    cs_status status = check_string(c);
    return status != CS_OK || accept_token(c, ":") ? status : expected(c, "':'");
}

static bool accept_close(checker *c)
{
    bool closed = c->in_object[c->depth - 1] ? accept_token(c, "}") : accept_token(c, "]");
    c->depth -= closed;
    return closed;
}

/* Goes down through opening brackets to the end of a scalar or of an empty container. */
static cs_status descend(checker *c)
{
    for (;;) {
        cs_status status = check_name(c);
        if (status != CS_OK)
            return status;
        bool object = accept_token(c, "{");
        if (!object && !scan_accept(&c->rest, "["))
            return check_scalar(c);
        if (c->depth == c->max_depth)
            return cs_fail(c->error, CS_TOO_LARGE, "the JSON is nested more than %u deep",
                           c->max_depth);
        c->in_object[c->depth++] = object;
        if (accept_close(c))
            return CS_OK;
    }
}

/* Goes up through closing brackets to a comma, or to the top. */
static cs_status ascend(checker *c)
{
    while (c->depth > 0 && !accept_token(c, ","))
        if (!accept_close(c))
            return expected(c, c->in_object[c->depth - 1] ? "',' or '}'" : "',' or ']'");
    return CS_OK;
}

static cs_status check_text(checker *c, json_value *root)
{
    cs_span start = json_skip_space(c->rest);
    do {
        cs_status status = descend(c);
        if (status == CS_OK)
            status = ascend(c);
        if (status != CS_OK)
            return status;
    } while (c->depth > 0);

    cs_span text = {start.data, start.size - c->rest.size};
    c->rest = json_skip_space(c->rest);
    if (c->rest.size > 0)
        return expected(c, "its end");
    *root = (json_value){json_type_of(text.data[0]), text};
    return CS_OK;
}

cs_status json_parse_piece(cs_span text, unsigned max_depth, json_value *root, size_t *offset,
                           cs_error *error)
{
    checker c; /* its stack is written before it is read, and too large to clear for each record */
    c.rest = text;
    c.error = error;
    c.max_depth = CS_MIN(max_depth, JSON_MAX_DEPTH);
    c.depth = 0;
    *root = (json_value){0};
    cs_status status = check_text(&c, root);
    *offset = text.size - c.rest.size;
    return status;
}

cs_status json_parse(cs_span text, unsigned max_depth, json_value *root, cs_error *error)
{
    size_t offset;
    cs_status status = json_parse_piece(text, max_depth, root, &offset, error);
    if (status == CS_OK || !error)
        return status;
    size_t line = 1;
    size_t line_start = 0;
    for (size_t i = 0; i < offset; i++) {
        if (text.data[i] == '\n') {
            line++;
            line_start = i + 1;
        }
    }
    return cs_fail(error, status, "line %zu, column %zu: %s", line, offset - line_start + 1,
                   error->message);
}
