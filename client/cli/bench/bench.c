/*
 * bench: the load generator. Keys, sketches and connections are made ready first. The clock runs
 * from the first update to the last acknowledgement, or for datagrams to the last one applied.
 */
#include "client/cli/bench/report.h"
#include "client/cli/bench/transport.h"
#include "client/cli/bench/verify.h"
#include "client/cli/daemon.h"
#include "client/cli/terminal.h"
#include "common/base/text.h"
#include "io/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>

enum {
    MAX_CONNECTIONS = 10000,
    MAX_QUERIES = 10000000,
    ALL_PENDING_BYTES = 64 << 20,
    MIN_PENDING_BYTES = 1 << 18,
    SETTLE_POLL_NS = 2000000,
    SETTLED_NS = 200000000 /* with no datagram applied for this long, the rest are lost */
};

typedef struct bench {
    invocation *call;
    const transport *way;
    workload load;
    uint64_t connections;
    uint64_t rate; /* 0 for no limit */
    uint64_t queries;

    carrier *carriers;
    probe timer;
    uint64_t updates_before;
    bench_report report;
} bench;

static cs_status read_options(bench *run, cs_error *error)
{
    invocation *call = run->call;
    const char *name = has_option(call, OPT_TRANSPORT) ? call->values[OPT_TRANSPORT] : "binary";
    run->way = transport_named(name);
    if (!run->way)
        return fail_call(call, error, "--transport must be binary, lines or udp, not '%s'",
                         CS_SHOW(cs_span_of(name)));
    if (!run->way->finish && (has_option(call, OPT_TLS) || has_option(call, OPT_TLS_CA)))
        return fail_call(call, error, "TLS cannot protect updates that are sent over UDP");
    if (option_u64(call, OPT_CONNECTIONS, 1, MAX_CONNECTIONS, &run->connections, error) ||
        option_u64(call, OPT_RATE, 1, UINT64_MAX, &run->rate, error) ||
        option_u64(call, OPT_QUERIES, 0, MAX_QUERIES, &run->queries, error))
        return CS_INVALID;
    return workload_prepare(&run->load, call, run->way->sends_lines || has_option(call, OPT_PRINT),
                            error);
}

static cs_status print_updates(const workload *load, cs_error *error)
{
    cs_buf lines = {0};
    for (turn at = {0}; !lines.failed && !ferror(stdout) && workload_next(load, &at);
         lines.size = 0) {
        workload_put_lines(load, &at, &lines);
        print_bytes(cs_buf_span(&lines));
    }
    bool failed = lines.failed;
    cs_buf_free(&lines);
    return failed ? cs_fail_memory(error) : CS_OK;
}

/* Without shape options, a sketch that exists will do as it is. */
static cs_status create_sketches(bench *run, cs_error *error)
{
    cs_buf body = {0};
    cs_status status = option_shape(run->call, &body, error);
    bool any_shape = cs_span_is(cs_buf_span(&body), "{}\n");
    for (size_t i = 0; status == CS_OK && i < run->load.sketch_count; i++) {
        const api_call request = {.method = "PUT",
                                  .sketch = run->load.sketches[i],
                                  .content_type = "application/json",
                                  .body = cs_buf_span(&body)};
        status = blame_call(run->call, daemon_request(run->call, &request, &(cs_span){0}, error));
        if (status == CS_CONFLICT && any_shape)
            status = CS_OK;
    }
    cs_buf_free(&body);
    return status;
}

static cs_status count_updates(bench *run, uint64_t *total, cs_error *error)
{
    *total = 0;
    for (size_t i = 0; i < run->load.sketch_count; i++) {
        skc_description about;
        if (skc_describe(run->call->client, run->load.sketches[i], &about, error) != CS_OK)
            return error->status;
        *total += about.updates;
    }
    return CS_OK;
}

static void allow_all_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static cs_status open_carriers(bench *run, cs_error *error)
{
    allow_all_descriptors();
    run->carriers = calloc(run->connections, sizeof *run->carriers);
    if (!run->carriers)
        return cs_fail_memory(error);
    for (size_t i = 0; i < run->connections; i++) {
        carrier *line = &run->carriers[i];
        if (daemon_connect(run->call, &line->client, error) || run->way->open(line, error))
            return error->status;
        if (run->connections > 1)
            skc_set_max_pending(line->client,
                                CS_MAX(ALL_PENDING_BYTES / run->connections, MIN_PENDING_BYTES));
    }
    return CS_OK;
}

static cs_status prepare(bench *run, cs_error *error)
{
    if (daemon_client(run->call, error) || create_sketches(run, error) ||
        count_updates(run, &run->updates_before, error))
        return error->status;
    if (has_option(run->call, OPT_VERIFY) && run->updates_before > 0)
        return cs_fail(error, CS_CONFLICT,
                       "--verify needs empty sketches, and there are %" PRIu64 " updates already",
                       run->updates_before);
    run->timer.sketch = run->load.sketches[0];
    if (run->queries > 0 && daemon_connect(run->call, &run->timer.client, error) != CS_OK)
        return error->status;
    return open_carriers(run, error);
}

static cs_status on_each_carrier(bench *run, carrier_step *step, cs_error *error)
{
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < run->connections; i++)
        status = step(&run->carriers[i], error);
    return status;
}

/* Nothing acknowledges a datagram, so this watches the sketches until they stop growing. */
static cs_status await_datagrams(bench *run, uint64_t *end_ns, cs_error *error)
{
    bench_report *report = &run->report;
    for (*end_ns = clock_steady_ns(); report->applied < report->sent;) {
        uint64_t total;
        uint64_t now_ns = clock_steady_ns();
        if (count_updates(run, &total, error) != CS_OK)
            return error->status;
        if (total > run->updates_before + report->applied) {
            report->applied = total - run->updates_before;
            *end_ns = now_ns;
        } else if (now_ns - *end_ns > SETTLED_NS) {
            break;
        }
        clock_sleep_until_ns(now_ns + SETTLE_POLL_NS);
    }
    return CS_OK;
}

static cs_status send_load(bench *run, cs_error *error)
{
    const uint64_t start_ns = clock_steady_ns();
    for (turn at = {0}; workload_next(&run->load, &at);) {
        if (run->rate)
            clock_sleep_until_ns(start_ns + (uint64_t)((double)at.sent * 1e9 / (double)run->rate));
        carrier *line = &run->carriers[(at.number - 1) % run->connections];
        if (run->way->put(line, &run->load, &at, error) != CS_OK)
            return error->status;
    }
    run->report.sent = run->load.updates;
    cs_status status = on_each_carrier(run, run->way->push, error);
    uint64_t end_ns = 0;
    if (status == CS_OK && run->way->finish) {
        status = on_each_carrier(run, run->way->finish, error);
        run->report.applied = run->report.sent;
        end_ns = clock_steady_ns();
    } else if (status == CS_OK) {
        status = await_datagrams(run, &end_ns, error);
    }
    run->report.seconds = (double)(end_ns - start_ns) / 1e9;
    return status;
}

static cs_status measure(bench *run, cs_error *error)
{
    bool probing = run->queries > 0 && run->load.updates > 0;
    if (probing && probe_start(&run->timer, error) != CS_OK)
        return error->status;
    cs_status status = send_load(run, error);
    cs_error later;
    if (probing && probe_stop(&run->timer, run->report.loaded, &later) != CS_OK && status == CS_OK)
        status = (*error = later).status;
    return status == CS_OK ? probe_run(&run->timer, run->queries, run->report.idle, error) : status;
}

static cs_status verify(bench *run, cs_error *error)
{
    const bench_report *report = &run->report;
    if (!has_option(run->call, OPT_VERIFY))
        return CS_OK;
    if (report->applied < report->sent) {
        give_hint(run->call, "--rate can keep datagrams from being dropped");
        return cs_fail(error, CS_NETWORK,
                       "only %" PRIu64 " of %" PRIu64 " updates arrived, so the counters differ",
                       report->applied, report->sent);
    }
    run->report.verified = true;
    return verify_counters(run->call, &run->load, error);
}

static cs_status conduct(bench *run, cs_error *error)
{
    if (read_options(run, error) != CS_OK)
        return error->status;
    if (has_option(run->call, OPT_PRINT))
        return print_updates(&run->load, error);
    run->report.transport = run->way->name;
    if (prepare(run, error) || measure(run, error) || verify(run, error))
        return error->status;
    return has_option(run->call, OPT_JSON) ? report_print_json(&run->report, error)
                                           : report_print(&run->report, error);
}

cs_status run_bench(invocation *call, cs_error *error)
{
    bench run = {.call = call, .connections = 1};
    cs_status status = conduct(&run, error);
    for (size_t i = 0; run.carriers && i < run.connections; i++)
        carrier_close(&run.carriers[i]);
    free(run.carriers);
    skc_free(run.timer.client);
    workload_free(&run.load);
    return status;
}
