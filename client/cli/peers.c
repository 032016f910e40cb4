/* peers: a row for each of the daemon's links, one for what it has to forward, and one for each
 * problem. */
#include "client/cli/daemon.h"
#include "client/cli/grid.h"

static void add_size(grid *out, json_value value)
{
    uint64_t bytes = 0;
    json_to_u64(value, &bytes);
    grid_add(out, spell_size(bytes).text);
}

static void add_peer(grid *out, json_value peer)
{
    bool connected = json_is_true(json_get(peer, "connected"));
    grid_add_json(out, json_get(peer, "address"));
    grid_add_json(out, json_get(peer, "role"));
    grid_add_styled(out, cs_span_of(connected ? "connected" : "down"),
                    connected ? STYLE_GAIN : STYLE_LOSS);
    grid_add_json(out, json_get(peer, "lag_ms"));
    grid_add_json(out, json_get(peer, "clock_offset_ms"));
    add_size(out, json_get(peer, "sent_bytes"));
    add_size(out, json_get(peer, "received_bytes"));
    grid_add_json(out, json_get(peer, "filter"));
}

static void add_unsent(grid *out, json_value peer)
{
    uint64_t updates;
    if (!json_to_u64(json_get(peer, "unsent_updates"), &updates))
        return;
    grid_titles(out, "ADDRESS UNSENT_UPDATES DOUBTFUL_UPDATES LOST_BATCHES");
    grid_add_json(out, json_get(peer, "address"));
    grid_add_json(out, json_get(peer, "unsent_updates"));
    grid_add_json(out, json_get(peer, "doubtful_updates"));
    grid_add_json(out, json_get(peer, "lost_batches"));
}

static void add_problems(grid *out, json_value peer)
{
    json_value problem;
    for (json_cursor at = json_enter(json_get(peer, "problems"));
         json_next_element(&at, &problem);) {
        if (out->count == 0)
            grid_titles(out, "ADDRESS SKETCH CODE PROBLEM");
        grid_add_json(out, json_get(peer, "address"));
        grid_add_json(out, json_get(problem, "sketch"));
        grid_add_json(out, json_get(problem, "code"));
        grid_add_json(out, json_get(problem, "message"));
    }
}

/* Prints a further table, if it has rows, and keeps the first failure. */
static cs_status print_below(grid *table, cs_status status, cs_error *error)
{
    if (table->count > 0)
        putchar('\n');
    return grid_print(table, error) == CS_OK ? status : error->status;
}

static cs_status print_peers(json_value answer, cs_error *error)
{
    grid links = {.layout = "lllrrrrl"};
    grid unsent = {.layout = "lrrr"};
    grid problems = {.layout = "llll"};
    grid_titles(&links, "ADDRESS ROLE STATE LAG_MS OFFSET_MS SENT RECEIVED FILTER");
    json_value peer;
    for (json_cursor at = json_enter(json_get(answer, "peers")); json_next_element(&at, &peer);) {
        add_peer(&links, peer);
        add_unsent(&unsent, peer);
        add_problems(&problems, peer);
    }
    cs_status status = grid_print(&links, error);
    status = print_below(&unsent, status, error);
    return print_below(&problems, status, error);
}

cs_status run_peers(invocation *call, cs_error *error)
{
    return daemon_show(call, &(api_call){.path = "/peers"}, print_peers, error);
}
