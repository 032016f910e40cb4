/* export and merge: sketch files to and from the daemon. */
#include "client/cli/files.h"
#include "client/cli/query.h"
#include "client/cli/terminal.h"
#include "common/base/text.h"

#include <inttypes.h>

cs_status run_export(invocation *call, cs_error *error)
{
    cs_span file;
    const api_call request = {.sketch = call->operands[0], .action = "/export"};
    cs_status status = daemon_request(call, &request, &file, error);
    return status == CS_OK ? blame_call(call, file_write(call->operands[1], file, error)) : status;
}

static cs_status print_merged(json_value answer, cs_error *error)
{
    (void)error;
    uint64_t merged = 0;
    uint64_t skipped = 0;
    uint64_t expired = 0;
    json_to_u64(json_get(answer, "merged"), &merged);
    json_to_u64(json_get(answer, "skipped"), &skipped);
    json_to_u64(json_get(answer, "expired"), &expired);
    printf("%" PRIu64 " part%s merged, %" PRIu64 " skipped", merged, plural(merged), skipped);
    if (expired > 0)
        printf(", %" PRIu64 " older than the window", expired);
    putchar('\n');
    return CS_OK;
}

static cs_status merge_file(invocation *call, const char *path, cs_span parameters, cs_error *error)
{
    cs_buf file = {0};
    cs_span reply;
    cs_status status = file_read(path, UINT32_MAX, &file, error);
    const api_call request = {.method = "POST",
                              .sketch = call->operands[0],
                              .action = "/merge",
                              .parameters = parameters,
                              .content_type = "application/octet-stream",
                              .body = cs_buf_span(&file)};
    if (status == CS_OK && (status = daemon_request(call, &request, &reply, error)) != CS_OK)
        cs_error_set(error, status, "%s: %s", input_name(path), error->message);
    cs_buf_free(&file);
    if (status != CS_OK)
        return status;
    if (!has_option(call, OPT_JSON))
        printf("%s: ", CS_SHOW(cs_span_of(input_name(path))));
    return print_reply(call, reply, print_merged, error);
}

cs_status run_merge(invocation *call, cs_error *error)
{
    const char *weight = call->values[OPT_WEIGHT];
    if (weight && !cs_parse_i64(cs_span_of(weight), &(int64_t){0}))
        return fail_call(call, error, "--weight must be an integer, not '%s'",
                         CS_SHOW(cs_span_of(weight)));
    cs_buf parameters = {0};
    put_query_options(call, OPTION(OPT_WEIGHT), &parameters);
    cs_status status = parameters.failed ? cs_fail_memory(error) : check_name(call, error);
    for (size_t i = 1; status == CS_OK && i < call->operand_count; i++)
        status = input_check(call->operands[i], &(uint64_t){0}, error);
    if (status == CS_OK)
        status = daemon_client(call, error);
    for (size_t i = 1; status == CS_OK && i < call->operand_count; i++)
        status = merge_file(call, call->operands[i], cs_buf_span(&parameters), error);
    cs_buf_free(&parameters);
    return status;
}
