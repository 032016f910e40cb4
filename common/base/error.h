/* Reporting a failure: `return cs_fail(error, CS_INVALID, "width %u is below 2", width);` */
#ifndef COMMON_BASE_ERROR_H
#define COMMON_BASE_ERROR_H

#include "common/base/bytes.h"

#include <countsketch.h>

/* Fills in `error` unless it is NULL. The values may include `error->message`, to add context. */
void cs_error_set(cs_error *error, cs_status status, const char *format, ...) CS_PRINTF(3, 4);

/* A macro, so that compilers and analysers see which status comes back. */
#define cs_fail(error, status, ...) \
    (cs_error_set((error), (status), __VA_ARGS__), (cs_status)(status))
#define cs_fail_memory(error) cs_fail((error), CS_NO_MEMORY, "out of memory")

/* The inverse of cs_status_name. A name from a later release reads as CS_UNSUPPORTED. */
cs_status cs_status_named(cs_span name);

#endif
