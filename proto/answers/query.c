#include "proto/answers/query.h"

#include "common/base/text.h"
#include "proto/text/names.h"
#include "proto/text/scan.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static int hex_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int lower = digit | 0x20;
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static bool decode(cs_span raw, char plus, char *out, size_t *size)
{
    size_t used = 0;
    for (size_t i = 0; i < raw.size; i++) {
        if (raw.data[i] != '%') {
            out[used++] = (char)(raw.data[i] == '+' ? plus : raw.data[i]);
            continue;
        }
        int high = i + 2 < raw.size ? hex_value(raw.data[i + 1]) : -1;
        int low = high >= 0 ? hex_value(raw.data[i + 2]) : -1;
        if (low < 0)
            return false;
        out[used++] = (char)(high << 4 | low);
        i += 2;
    }
    *size = used;
    return true;
}

bool percent_decode(cs_span raw, char *out, size_t *size)
{
    return decode(raw, '+', out, size);
}

/* Decodes a name or a value into `*room`, and moves that past it. */
static cs_span decode_field(query *asked, cs_span raw, char **room)
{
    cs_span field = {*room, 0};
    if (!decode(raw, ' ', *room, &field.size))
        asked->status = cs_fail(asked->error, CS_INVALID,
                                "\"%s\" in the query has a %% without two hex digits: write %%25",
                                CS_SHOW(raw));
    (*room)[field.size] = '\0';
    *room += field.size + 1;
    return field;
}

query query_parse(cs_span raw, cs_error *error)
{
    query asked = {.error = error};
    if (raw.size == 0)
        return asked;
    size_t most = 1;
    for (size_t i = 0; i < raw.size; i++)
        most += raw.data[i] == '&';

    /* One allocation: the parameters, then their bytes with two NULs for each. */
    asked.items = malloc(most * (sizeof *asked.items + 2) + raw.size);
    if (!asked.items) {
        asked.status = cs_fail_memory(error);
        return asked;
    }
    char *room = (char *)(asked.items + most);
    while (raw.size > 0 && asked.status == CS_OK) {
        cs_span pair = scan_field(&raw, '&');
        if (pair.size == 0)
            continue;
        cs_span name = decode_field(&asked, scan_field(&pair, '='), &room);
        cs_span value = decode_field(&asked, pair, &room);
        asked.items[asked.count++] = (query_parameter){.name = name, .value = value};
    }
    return asked;
}

void query_free(query *asked)
{
    free(asked->items);
    *asked = (query){0};
}

cs_status query_check(query *asked)
{
    for (size_t i = 0; i < asked->count && asked->status == CS_OK; i++)
        if (!asked->items[i].taken)
            asked->status = cs_fail(asked->error, CS_INVALID, "unknown parameter \"%s\"",
                                    CS_SHOW(asked->items[i].name));
    return asked->status;
}

cs_status query_check_empty(cs_span raw, cs_error *error)
{
    query asked = query_parse(raw, error);
    cs_status status = query_check(&asked);
    query_free(&asked);
    return status;
}

void query_refuse(query *asked, const char *name, const char *format, ...)
{
    if (asked->status != CS_OK)
        return;
    char cause[sizeof asked->error->message];
    va_list values;
    va_start(values, format);
    vsnprintf(cause, sizeof cause, format, values);
    va_end(values);
    asked->status = cs_fail(asked->error, CS_INVALID, "parameter %s: %s", name, cause);
}

bool query_text(query *asked, const char *name, cs_span *value)
{
    bool given = false;
    for (size_t i = 0; i < asked->count; i++) {
        query_parameter *item = &asked->items[i];
        if (!cs_span_is(item->name, name))
            continue;
        if (given)
            query_refuse(asked, name, "it is given more than once");
        given = item->taken = true;
        *value = item->value;
    }
    return given;
}

bool query_bool(query *asked, const char *name, bool *value)
{
    cs_span text;
    if (!query_text(asked, name, &text))
        return false;
    *value = cs_span_is(text, "true");
    if (!*value && !cs_span_is(text, "false"))
        query_refuse(asked, name, "\"%s\" is neither true nor false", CS_SHOW(text));
    return true;
}

bool query_real(query *asked, const char *name, double *value)
{
    cs_span text;
    if (!query_text(asked, name, &text))
        return false;
    char *end = NULL;
    *value = strtod(text.data, &end);
    bool decimal = text.size > 0 && strspn(text.data, "0123456789.eE+-") == text.size;
    if (!decimal || end != text.data + text.size)
        query_refuse(asked, name, "\"%s\" is not a number", CS_SHOW(text));
    return true;
}

bool query_duration(query *asked, const char *name, uint64_t *value_ms)
{
    cs_span text;
    cs_error cause;
    if (!query_text(asked, name, &text))
        return false;
    if (duration_parse(text, value_ms, &cause))
        query_refuse(asked, name, "%s", cause.message);
    return true;
}

bool query_integer(query *asked, const char *name, int64_t least, int64_t most, int64_t *value)
{
    cs_span text;
    if (!query_text(asked, name, &text))
        return false;
    if (!cs_parse_i64(text, value) || *value < least || *value > most)
        query_refuse(asked, name, "\"%s\" is not an integer from %" PRId64 " to %" PRId64,
                     CS_SHOW(text), least, most);
    return true;
}
