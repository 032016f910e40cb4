#include "client/cli/bench/report.h"

#include "client/cli/grid.h"
#include "proto/answers/document.h"

#include <math.h>

static double rate_of(const bench_report *report)
{
    return report->applied ? (double)report->applied / report->seconds : 0;
}

static void add_round_trips(grid *out, const char *when, const percentiles *results)
{
    for (size_t kind = 0; kind < PROBE_KINDS; kind++) {
        if (results[kind].samples == 0)
            continue;
        grid_add(out, probe_kinds[kind]);
        grid_add(out, when);
        grid_add(out, spell_count(results[kind].samples).text);
        grid_add(out, spell_real(results[kind].p50_us, round).text);
        grid_add(out, spell_real(results[kind].p99_us, round).text);
        grid_add(out, spell_real(results[kind].max_us, round).text);
    }
}

cs_status report_print(const bench_report *report, cs_error *error)
{
    grid load = {.layout = "lrrrrl"};
    grid_titles(&load, "TRANSPORT SENT APPLIED SECONDS RATE COUNTERS");
    grid_add(&load, report->transport);
    grid_add(&load, spell_count(report->sent).text);
    grid_add(&load, spell_count(report->applied).text);
    grid_add(&load, spell_real(report->seconds, round).text);
    grid_add(&load, spell_rate(rate_of(report)).text);
    grid_add(&load, report->verified ? "verified" : "unchecked");
    cs_status status = grid_print(&load, error);
    if (status != CS_OK || report->idle[0].samples == 0)
        return status;

    grid queries = {.layout = "llrrrr"};
    grid_titles(&queries, "QUERY DAEMON SAMPLES P50_US P99_US MAX_US");
    add_round_trips(&queries, "loaded", report->loaded);
    add_round_trips(&queries, "idle", report->idle);
    putchar('\n');
    return grid_print(&queries, error);
}

static void put_round_trips(branch parent, const char *when, const percentiles *results)
{
    if (results[0].samples == 0)
        return;
    branch kinds = branch_object(parent, when);
    for (size_t kind = 0; kind < PROBE_KINDS && results[kind].samples > 0; kind++) {
        branch times = branch_object(kinds, probe_kinds[kind]);
        branch_u64(times, "samples", results[kind].samples);
        branch_real(times, "p50_us", results[kind].p50_us);
        branch_real(times, "p99_us", results[kind].p99_us);
        branch_real(times, "max_us", results[kind].max_us);
    }
}

cs_status report_print_json(const bench_report *report, cs_error *error)
{
    document doc;
    branch root = document_begin(&doc);
    branch_text(root, "transport", cs_span_of(report->transport));
    branch_u64(root, "sent", report->sent);
    branch_u64(root, "applied", report->applied);
    branch_real(root, "seconds", report->seconds);
    branch_real(root, "updates_per_second", round(rate_of(report)));
    branch_bool(root, "verified", report->verified);
    put_round_trips(root, "loaded", report->loaded);
    put_round_trips(root, "idle", report->idle);
    cs_buf text = {0};
    cs_status status = document_end(&doc, &text, error);
    if (status == CS_OK)
        print_bytes(cs_buf_span(&text));
    cs_buf_free(&text);
    return status;
}
