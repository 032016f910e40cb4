#include "common/base/error.h"

#include "common/base/text.h"

#include <stdarg.h>
#include <stdio.h>

static const char *const names[] = {
    [CS_OK] = "ok",
    [CS_INVALID] = "invalid",
    [CS_NOT_FOUND] = "not_found",
    [CS_CONFLICT] = "conflict",
    [CS_OVERFLOW] = "overflow",
    [CS_TOO_LARGE] = "too_large",
    [CS_LIMIT] = "limit",
    [CS_NO_MEMORY] = "no_memory",
    [CS_CORRUPT] = "corrupt",
    [CS_UNSUPPORTED] = "unsupported",
    [CS_UNAUTHORIZED] = "unauthorized",
    [CS_FORBIDDEN] = "forbidden",
    [CS_STORAGE] = "storage",
    [CS_UNKNOWN_OUTCOME] = "unknown_outcome",
    [CS_UNKNOWN_CLIENT] = "unknown_client",
    [CS_NETWORK] = "network",
    [CS_TIMEOUT] = "timeout",
};

const char *cs_status_name(cs_status status)
{
    return (size_t)status < CS_COUNT_OF(names) ? names[status] : "unknown";
}

cs_status cs_status_named(cs_span name)
{
    for (size_t i = 0; i < CS_COUNT_OF(names); i++)
        if (cs_span_is(name, names[i]))
            return (cs_status)i;
    return CS_UNSUPPORTED;
}

void cs_error_set(cs_error *error, cs_status status, const char *format, ...)
{
    if (!error)
        return;
    char message[2 * sizeof error->message];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    error->status = status;
    cs_escape(error->message, sizeof error->message, cs_span_of(message));
}
