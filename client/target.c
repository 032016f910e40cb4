#include "client/target.h"

#include "proto/names.h"

cs_status target_put_sketch(cs_buf *target, const char *sketch, const char *action, cs_error *error)
{
    cs_status status = name_check(cs_span_of(sketch), error);
    if (status == CS_OK)
        cs_buf_printf(target, "/v1/sketches/%s%s", sketch, action);
    return status;
}

static bool is_unreserved(char c)
{
    return (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z') || c == '-' ||
           c == '.' || c == '_';
}

void target_put_parameter(cs_buf *target, const char *name, cs_span value)
{
    bool first = target->size == 0 || !memchr(target->data, '?', target->size);
    cs_buf_printf(target, "%c%s=", first ? '?' : '&', name);
    for (size_t i = 0; i < value.size; i++) {
        if (is_unreserved(value.data[i]))
            cs_buf_printf(target, "%c", value.data[i]);
        else
            cs_buf_printf(target, "%%%02X", (uint8_t)value.data[i]);
    }
}
