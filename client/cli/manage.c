/* create, list, info, reset and delete. */
#include "client/cli/grid.h"
#include "client/cli/local.h"

static void add_memory(grid *out, json_value description)
{
    uint64_t bytes = 0;
    json_to_u64(json_get(description, "memory_bytes"), &bytes);
    grid_add(out, spell_size(bytes).text);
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

static cs_status print_list(json_value answer, cs_error *error)
{
    static const char *const fields[] = {"name",   "width",   "depth", "field",
                                         "window", "updates", "parts"};
    grid out = {.layout = "lrrlrrrr"};
    grid_titles(&out, "NAME WIDTH DEPTH FIELD WINDOW UPDATES PARTS MEMORY");
    json_value sketch;
    for (json_cursor at = json_enter(json_get(answer, "sketches"));
         json_next_element(&at, &sketch);) {
        for (size_t i = 0; i < CS_COUNT_OF(fields); i++)
            grid_add_json(&out, json_get(sketch, fields[i]));
        add_memory(&out, sketch);
    }
    return grid_print(&out, error);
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
    return daemon_show(call, &(api_call){.path = "/v1/sketches"}, print_list, error);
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
