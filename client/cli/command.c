#include "client/cli/command.h"

#include "client/cli/files.h"
#include "common/base/text.h"
#include "proto/answers/document.h"
#include "proto/text/names.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

cs_status blame_call(invocation *call, cs_status status)
{
    if (status == CS_INVALID)
        call->wrong_call = true;
    return status;
}

cs_status check_name(invocation *call, cs_error *error)
{
    const char *name = call->operands[0];
    if (has_sketch_suffix(name))
        return fail_call(call, error,
                         "%s takes the name of a sketch on the daemon, and '%s' names a file",
                         call->command->name, CS_SHOW(cs_span_of(name)));
    return blame_call(call, name_check(cs_span_of(name), error));
}

void give_hint(invocation *call, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(call->hint, sizeof call->hint, format, values);
    va_end(values);
}

const option *any_option(const invocation *call, option_set options)
{
    for (option_id id = 0; id < OPTION_COUNT; id++)
        if ((options & OPTION(id)) && has_option(call, id))
            return &option_list[id];
    return NULL;
}

cs_status check_v2_options(invocation *call, option_set options, cs_error *error)
{
    const option *given = any_option(call, options);
    if (!given || wants_v2(call))
        return CS_OK;
    return fail_call(call, error, "--json prints /v1, which has no --%s; use --json=v2",
                     given->name);
}

cs_status option_u64(invocation *call, option_id id, uint64_t least, uint64_t most, uint64_t *value,
                     cs_error *error)
{
    if (!has_option(call, id))
        return CS_OK;
    cs_span text = cs_span_of(call->values[id]);
    if (cs_parse_u64(text, value) && *value >= least && *value <= most)
        return CS_OK;
    return fail_call(call, error,
                     "--%s must be an integer from %" PRIu64 " to %" PRIu64 ", not '%s'",
                     option_list[id].name, least, most, CS_SHOW(text));
}

cs_status option_real(invocation *call, option_id id, double *value, cs_error *error)
{
    if (!has_option(call, id))
        return CS_OK;
    char *end;
    *value = strtod(call->values[id], &end);
    if (*end == '\0' && isfinite(*value) && *value > 0)
        return CS_OK;
    return fail_call(call, error, "--%s must be a number above 0, not '%s'", option_list[id].name,
                     CS_SHOW(cs_span_of(call->values[id])));
}

cs_status option_duration(invocation *call, option_id id, uint64_t *value_ms, cs_error *error)
{
    if (!has_option(call, id))
        return CS_OK;
    if (duration_parse(cs_span_of(call->values[id]), value_ms, error) != CS_OK)
        return fail_call(call, error, "--%s: %s", option_list[id].name, error->message);
    if (*value_ms == 0)
        return fail_call(call, error, "--%s must be longer than 0", option_list[id].name);
    return CS_OK;
}

cs_status option_shape(invocation *call, cs_buf *body, cs_error *error)
{
    document shape;
    branch members = document_begin(&shape);
    cs_status status = CS_OK;
    for (option_id id = OPT_WIDTH; status == CS_OK && id <= OPT_SLOTS; id++) {
        double real = 0;
        if (!has_option(call, id))
            continue;
        if (id == OPT_EPSILON || id == OPT_DELTA) {
            status = option_real(call, id, &real, error);
            branch_real(members, option_list[id].name, real);
        } else { /* the API reads quoted integers too, and says what is wrong with them */
            branch_text(members, option_list[id].name, cs_span_of(call->values[id]));
        }
    }
    if (has_option(call, OPT_NO_RESERVE))
        branch_bool(members, "reserve", false);
    return document_conclude(&shape, status, body, error);
}
