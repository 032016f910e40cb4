/* /metrics. Each section writes its own families; docs/monitoring.md lists them. */
#include "proto/answers/query.h"
#include "server/api/call.h"
#include "server/api/exposition.h"
#include "server/net/sockets.h"
#include "server/peer/report.h"
#include "server/stream/stream.h"

#include <stdlib.h>

static void expose_process(exposition *page, const call *c)
{
    (void)c;
    size_t resident = 0;
    expose_family(page, "build_info", "The daemon's version.");
    expose_count(page, LABEL("version", SKETCHD_VERSION), 1);
    expose_family(page, "kernel_info", "The batch kernel in use.");
    expose_count(page, LABEL("kernel", cs_kernel_name()), 1);
    if (uv_resident_set_memory(&resident) == 0)
        expose_single(page, "resident_memory_bytes", "Memory that the process has in RAM.",
                      resident);
}

static void expose_traffic(exposition *page, const call *c)
{
    static const char *const transports[TRANSPORT_COUNT] = {
        [TRANSPORT_TCP] = "tcp",
        [TRANSPORT_UDP] = "udp",
        [TRANSPORT_HTTP] = "http",
        [TRANSPORT_NATS] = "nats",
    };
    static const struct {
        const char *name;
        size_t offset;
        const char *help;
    } tallies[] = {
        {"updates_total", offsetof(transport_tally, updates), "Updates applied."},
        {"errors_total", offsetof(transport_tally, errors), "Lines, frames and requests refused."},
        {"ignored_lines_total", offsetof(transport_tally, ignored),
         "StatsD lines of a type that counts nothing."},
        {"ambiguous_lines_total", offsetof(transport_tally, ambiguous),
         "Lines counted as SKETCH KEY that look like StatsD with a space in the name."},
        {"expired_updates_total", offsetof(transport_tally, expired),
         "Updates dropped because their time had left the window."},
        {"repeats_total", offsetof(transport_tally, repeats),
         "Batches and requests acknowledged again, and not applied."},
        {"connections", offsetof(transport_tally, connections), "Open connections."},
        {"refused_connections_total", offsetof(transport_tally, refused_connections),
         "Connections refused at --max-connections."},
    };
    for (size_t i = 0; i < CS_COUNT_OF(tallies); i++) {
        expose_family(page, tallies[i].name, tallies[i].help);
        for (size_t via = 0; via < TRANSPORT_COUNT; via++) {
            uint64_t value;
            memcpy(&value, (const char *)&c->self->traffic[via] + tallies[i].offset, sizeof value);
            expose_count(page, LABEL("transport", transports[via]), value);
        }
    }
    expose_single(page, "udp_kernel_drops_total", "Datagrams that the kernel had no room for.",
                  c->self->udp_fd < 0 ? 0 : socket_drops(c->self->udp_fd));
}

static void expose_storage(exposition *page, const call *c)
{
    const commit_tally *tally = &c->self->commits.tally;
    histogram times = {commit_bucket_us, tally->buckets, COMMIT_BUCKETS, tally->commits,
                       tally->total_us};
    store_stats stats = c->self->all.db ? store_get_stats(c->self->all.db) : (store_stats){0};
    expose_histogram(page, "commit_seconds", "How long commits take to reach the disk.", &times);
    expose_single(page, "commits_total", "Commits made.", tally->commits);
    expose_single(page, "commit_failures_total", "Commits that failed.", tally->failures);
    expose_single(page, "storage_healthy", "1 while changes can be stored, and otherwise 0.",
                  c->self->commits.failure.status == CS_OK);
    expose_single(page, "storage_written_bytes_total", "Bytes written to the data directory.",
                  stats.written_bytes);
    expose_single(page, "storage_log_bytes", "The size of the log since the last snapshot.",
                  stats.log_bytes);
}

static void expose_limits(exposition *page, const call *c)
{
    const registry *sketches = call_sketches(c);
    expose_single(page, "memory_bytes", "Memory that sketches hold against --max-memory.",
                  sketches->reservation);
    expose_single(page, "memory_used_bytes", "Memory that sketches use now, with their caches.",
                  sketches->memory);
    expose_single(page, "memory_limit_bytes", "The value of --max-memory.",
                  c->self->settings->max_memory);
    expose_single(page, "buffered_bytes", "Input and replies held against --max-buffered.",
                  c->self->buffers.used);
    expose_single(page, "idempotency_keys", "Idempotency keys remembered.",
                  receipts_count(&c->self->all.answers));
    expose_single(page, "sketches", "Sketches held.", sketches->sketch_count);
    expose_single(page, "omitted_sketches", "Sketches left out for --max-metric-sketches.",
                  sketches->sketch_count -
                      CS_MIN(sketches->sketch_count, c->self->settings->max_metric_sketches));
    expose_single(page, "expired_parts_total", "Parts that arrived after their slot had expired.",
                  sketches->expired_parts);
}

typedef struct link_sample {
    labels identity;
    bool connected;
    uint64_t lag_ms;
    int64_t clock_offset_ms;
    uint64_t sent_bytes;
    uint64_t received_bytes;
    size_t problem_count;
    bool forwards;
    uint64_t unsent_updates;
    uint64_t doubtful_updates;
    uint64_t lost_batches;
} link_sample;

/* Prometheus refuses a series that comes twice, so of two links that read alike the first stands.
 */
static void gather_link(void *context, const peer_report *report)
{
    cs_buf *samples = context;
    link_sample next = {
        .connected = report->connected,
        .lag_ms = report->lag_ms,
        .clock_offset_ms = report->clock_offset_ms,
        .sent_bytes = report->sent_bytes,
        .received_bytes = report->received_bytes,
        .problem_count = report->problem_count,
        .forwards = report->forwards,
        .unsent_updates = report->unsent_updates,
        .doubtful_updates = report->doubtful_updates,
        .lost_batches = report->lost_batches,
    };
    labels_add(&next.identity, "peer", report->address);
    labels_add(&next.identity, "role", report->role);
    labels_add(&next.identity, "filter", report->filter);
    const link_sample *earlier = (const void *)samples->data;
    for (size_t i = 0; i < samples->size / sizeof next; i++)
        if (strcmp(earlier[i].identity.text, next.identity.text) == 0)
            return;
    cs_buf_put(samples, &next, sizeof next);
}

static void expose_links(exposition *page, const link_sample *links, size_t count)
{
    expose_family(page, "peer_connected", "1 while the link is up, and otherwise 0.");
    for (size_t i = 0; i < count; i++)
        expose_count(page, links[i].identity.text, links[i].connected);
    expose_family(page, "peer_lag_seconds",
                  "How long changes have been waiting to reach the peer.");
    for (size_t i = 0; i < count; i++)
        expose_real(page, links[i].identity.text, (double)links[i].lag_ms / 1e3);
    expose_family(page, "peer_clock_offset_seconds", "The peer's clock minus this daemon's.");
    for (size_t i = 0; i < count; i++)
        expose_real(page, links[i].identity.text, (double)links[i].clock_offset_ms / 1e3);
    expose_family(page, "peer_sent_bytes_total", "Bytes sent to the peer.");
    for (size_t i = 0; i < count; i++)
        expose_count(page, links[i].identity.text, links[i].sent_bytes);
    expose_family(page, "peer_received_bytes_total", "Bytes received from the peer.");
    for (size_t i = 0; i < count; i++)
        expose_count(page, links[i].identity.text, links[i].received_bytes);
    expose_family(page, "peer_problems", "Problems that /v1/peers reports for the link.");
    for (size_t i = 0; i < count; i++)
        expose_count(page, links[i].identity.text, links[i].problem_count);
}

/* A daemon that forwards has only that link. */
static void expose_forwarding(exposition *page, const link_sample *links, size_t count)
{
    const link_sample *link = count > 0 && links->forwards ? links : NULL;
    expose_family(page, "forward_unsent_updates", "Updates that the receiver has yet to take.");
    if (link)
        expose_count(page, link->identity.text, link->unsent_updates);
    expose_family(page, "forward_doubtful_updates_total",
                  "Updates given up, which the receiver may not have counted.");
    if (link)
        expose_count(page, link->identity.text, link->doubtful_updates);
    expose_family(page, "forward_lost_batches_total",
                  "Batches that the receiver acknowledged, and was later found to lack.");
    if (link)
        expose_count(page, link->identity.text, link->lost_batches);
}

static void expose_peers(exposition *page, const call *c)
{
    cs_buf samples = {0};
    peers_report(c->self, gather_link, &samples);
    expose_links(page, (const void *)samples.data, samples.size / sizeof(link_sample));
    expose_forwarding(page, (const void *)samples.data, samples.size / sizeof(link_sample));
    page->out->failed |= samples.failed;
    cs_buf_free(&samples);
}

static void expose_stream(exposition *page, const call *c)
{
    static const struct {
        const char *name;
        const char *help;
    } families[] = {
        {"stream_lag_seconds", "The age of the position, while messages wait or may be waiting."},
        {"stream_lag_messages", "Messages still to apply, as of the last fetch."},
        {"stream_healthy", "1 while messages are being fetched and applied, and otherwise 0."},
        {"stream_sequence", "The sequence number up to which the stream has been read."},
        {"stream_messages_total", "Messages read."},
        {"stream_breaks_total", "Times that reading went on past messages that were gone."},
    };
    feed_report feed;
    for (size_t family = 0; family < CS_COUNT_OF(families); family++) {
        expose_family(page, families[family].name, families[family].help);
        for (size_t i = 0; stream_report(c->self, i, &feed); i++) {
            const uint64_t values[] = {
                feed.lag_ms,   feed.lag_messages, feed.connected && !feed.problem,
                feed.sequence, feed.messages,     feed.breaks};
            labels identity = {0};
            labels_add(&identity, "stream", feed.stream);
            labels_add(&identity, "filter", feed.filter);
            if (family == 0)
                expose_real(page, identity.text, (double)values[family] / 1e3);
            else
                expose_count(page, identity.text, values[family]);
        }
    }
}

cs_status handle_metrics(call *c)
{
    static void (*const sections[])(exposition *, const call *) = {
        expose_process, expose_traffic, expose_storage, expose_limits, expose_peers, expose_stream,
    };
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status)
        return status;
    exposition page = {.out = &c->reply->body};
    c->reply->content_type = EXPOSITION_TYPE;
    for (size_t i = 0; i < CS_COUNT_OF(sections); i++)
        sections[i](&page, c);
    c->reply->sequel = sketch_metrics_start(c->self);
    return CS_OK;
}
