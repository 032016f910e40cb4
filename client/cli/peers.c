/* peers: a row for each of the daemon's links, and one for each problem. */
#include "client/cli/daemon.h"
#include "client/cli/table.h"

static void add_size(table *grid, json_value value)
{
    uint64_t bytes = 0;
    json_to_u64(value, &bytes);
    table_add(grid, spell_size(bytes).text);
}

static void add_peer(table *grid, json_value peer)
{
    bool connected = json_is_true(json_get(peer, "connected"));
    table_add_json(grid, json_get(peer, "address"));
    table_add_json(grid, json_get(peer, "role"));
    table_add_styled(grid, cs_span_of(connected ? "connected" : "down"),
                     connected ? STYLE_GAIN : STYLE_LOSS);
    table_add_json(grid, json_get(peer, "lag_ms"));
    table_add_json(grid, json_get(peer, "clock_offset_ms"));
    add_size(grid, json_get(peer, "sent_bytes"));
    add_size(grid, json_get(peer, "received_bytes"));
    table_add_json(grid, json_get(peer, "filter"));
}

static void add_problems(table *grid, json_value peer)
{
    json_value problem;
    for (json_cursor at = json_enter(json_get(peer, "problems"));
         json_next_element(&at, &problem);) {
        if (grid->count == 0)
            table_titles(grid, "ADDRESS SKETCH CODE PROBLEM");
        table_add_json(grid, json_get(peer, "address"));
        table_add_json(grid, json_get(problem, "sketch"));
        table_add_json(grid, json_get(problem, "code"));
        table_add_json(grid, json_get(problem, "message"));
    }
}

static cs_status print_peers(json_value answer, cs_error *error)
{
    table links = {.layout = "lllrrrrl"};
    table problems = {.layout = "llll"};
    table_titles(&links, "ADDRESS ROLE STATE LAG_MS OFFSET_MS SENT RECEIVED FILTER");
    json_value peer;
    for (json_cursor at = json_enter(json_get(answer, "peers")); json_next_element(&at, &peer);) {
        add_peer(&links, peer);
        add_problems(&problems, peer);
    }
    cs_status status = table_print(&links, error);
    if (problems.count > 0)
        putchar('\n');
    return table_print(&problems, error) == CS_OK ? status : error->status;
}

cs_status run_peers(invocation *call, cs_error *error)
{
    return daemon_show(call, &(api_call){.path = "/v1/peers"}, print_peers, error);
}
