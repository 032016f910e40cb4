#include "client/target.h"

#include "proto/text/names.h"

/* Leaves a NUL after the end, as cs_buf_printf does at many times the cost. */
static void put_text(cs_buf *target, const char *text)
{
    cs_buf_put(target, text, strlen(text) + 1);
    target->size -= !target->failed;
}

void target_start(cs_buf *target, bool v2)
{
    put_text(target, v2 ? "/v2" : "/v1");
}

void target_fall_back(cs_buf *target)
{
    target->data[strlen("/v")] = '1';
}

cs_status target_put_sketch(cs_buf *target, const char *sketch, const char *action, cs_error *error)
{
    cs_status status = name_check(cs_span_of(sketch), error);
    if (status != CS_OK)
        return status;
    put_text(target, "/sketches/");
    put_text(target, sketch);
    put_text(target, action);
    return CS_OK;
}

static bool is_unreserved(char c)
{
    return (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z') || c == '-' ||
           c == '.' || c == '_';
}

void target_put_parameter(cs_buf *target, const char *name, cs_span value)
{
    bool first = target->size == 0 || !memchr(target->data, '?', target->size);
    cs_buf_put_u8(target, first ? '?' : '&');
    put_text(target, name);
    put_text(target, "=");
    for (size_t i = 0; i < value.size; i++) {
        if (is_unreserved(value.data[i]))
            put_text(target, (char[]){value.data[i], '\0'});
        else
            cs_buf_printf(target, "%%%02X", (uint8_t)value.data[i]);
    }
}
