/* create, list, info, reset and delete. */
#include "client/cli/grid.h"
#include "client/cli/local.h"
#include "client/target.h"
#include "proto/text/names.h"

/* A dash where the daemon does not say. */
static spelled spell_bytes(json_value description, const char *name)
{
    uint64_t bytes;
    if (json_to_u64(json_get(description, name), &bytes))
        return spell_size(bytes);
    return output_is_csv() ? (spelled){""} : (spelled){"-"};
}

static void add_memory(grid *out, json_value description)
{
    char text[2 * sizeof(spelled) + 32];
    snprintf(text, sizeof text, "%s used, %s reserved",
             spell_bytes(description, "memory_bytes").text,
             spell_bytes(description, "reserved_bytes").text);
    bool known = json_get(description, "reserved_bytes").type == JSON_NUMBER;
    grid_add(out, known ? text : spell_bytes(description, "memory_bytes").text);
}

static cs_status print_description(json_value answer, cs_error *error)
{
    static const char *const fields[] = {"name", "width",  "depth", "seed",    "field",
                                         "top",  "window", "slots", "updates", "parts"};
    grid out = {.layout = "ll"};
    for (size_t i = 0; i < CS_COUNT_OF(fields); i++) {
        grid_titles(&out, fields[i]);
        grid_add_json(&out, json_get(answer, fields[i]));
    }
    grid_titles(&out, "memory");
    add_memory(&out, answer);
    return grid_print(&out, error);
}

typedef struct listing {
    const char *prefix;
    grid out;
} listing;

/* A daemon of release 1.0 lists every sketch, whatever was asked. */
static bool has_prefix(json_value sketch, const char *prefix)
{
    char name[NAME_MAX_SIZE + 1] = "";
    json_unescape(json_get(sketch, "name"), name, NAME_MAX_SIZE);
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

static bool add_page(void *context, cs_span reply, json_value sketches)
{
    (void)reply;
    static const char *const fields[] = {"name",   "width",   "depth", "field",
                                         "window", "updates", "parts"};
    listing *list = context;
    json_value sketch;
    for (json_cursor at = json_enter(sketches); json_next_element(&at, &sketch);) {
        if (!has_prefix(sketch, list->prefix))
            continue;
        for (size_t i = 0; i < CS_COUNT_OF(fields); i++)
            grid_add_json(&list->out, json_get(sketch, fields[i]));
        grid_add(&list->out, spell_bytes(sketch, "memory_bytes").text);
        grid_add(&list->out, spell_bytes(sketch, "reserved_bytes").text);
    }
    return !list->out.cells.failed;
}

static bool print_page(void *context, cs_span reply, json_value sketches)
{
    (void)context;
    (void)sketches;
    print_bytes(reply);
    return !ferror(stdout);
}

static cs_status print_list(invocation *call, cs_span parameters, cs_error *error)
{
    if (has_option(call, OPT_JSON))
        return daemon_list(call, API_AS_PRINTED, parameters, print_page, NULL, error);
    listing list = {call->operand_count ? call->operands[0] : "", {.layout = "lrrlrrrrr"}};
    grid_titles(&list.out, "NAME WIDTH DEPTH FIELD WINDOW UPDATES PARTS MEMORY RESERVED");
    cs_status status = daemon_list(call, API_AS_PRINTED, parameters, add_page, &list, error);
    if (status == CS_OK)
        return grid_print(&list.out, error);
    cs_buf_free(&list.out.cells);
    return status;
}

static cs_status print_done(const char *what, json_value name, cs_error *error)
{
    grid out = {.layout = "l"};
    printf("%s ", what);
    grid_add_json(&out, name);
    return grid_print(&out, error);
}

static cs_status print_reset(json_value answer, cs_error *error)
{
    return print_done("reset", json_get(answer, "name"), error);
}

static cs_status print_deleted(json_value answer, cs_error *error)
{
    return print_done("deleted", json_get(answer, "deleted"), error);
}

cs_status run_create(invocation *call, cs_error *error)
{
    cs_buf body = {0};
    cs_status status = check_name(call, error);
    if (status == CS_OK)
        status = option_shape(call, &body, error);
    const api_call request = {.method = "PUT",
                              .sketch = call->operands[0],
                              .content_type = "application/json",
                              .body = cs_buf_span(&body)};
    if (status == CS_OK)
        status = daemon_show(call, &request, print_description, error);
    cs_buf_free(&body);
    return status;
}

cs_status run_list(invocation *call, cs_error *error)
{
    if (call->operand_count > 0 && !wants_v2(call))
        return fail_call(call, error, "--json prints /v1, which takes no prefix; use --json=v2");
    if (check_v2_options(call, OPTION(OPT_SORT), error) != CS_OK)
        return error->status;
    cs_buf parameters = {0};
    if (has_option(call, OPT_SORT))
        target_put_parameter(&parameters, "sort", cs_span_of(call->values[OPT_SORT]));
    if (call->operand_count > 0)
        target_put_parameter(&parameters, "prefix", cs_span_of(call->operands[0]));
    cs_status status = parameters.failed ? cs_fail_memory(error)
                                         : print_list(call, cs_buf_span(&parameters), error);
    cs_buf_free(&parameters);
    return call->client ? blame_call(call, status) : status;
}

cs_status run_info(invocation *call, cs_error *error)
{
    return ask_sketch(call, "", answer_describe, (cs_span){0}, print_description, error);
}

cs_status run_reset(invocation *call, cs_error *error)
{
    const api_call request = {.method = "POST", .sketch = call->operands[0], .action = "/reset"};
    return daemon_show(call, &request, print_reset, error);
}

cs_status run_delete(invocation *call, cs_error *error)
{
    bool retire = has_option(call, OPT_RETIRE);
    const api_call request = {.method = "DELETE",
                              .sketch = call->operands[0],
                              .parameters = cs_span_of(retire ? "?retire=true" : "")};
    cs_status status = daemon_show(call, &request, print_deleted, error);
    if (status == CS_CONFLICT && !retire)
        give_hint(call, "once nothing more is published to it, add --retire");
    return status;
}
