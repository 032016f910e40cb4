/* A body of updates becomes one batch before any of it counts, so it is applied whole or not at
 * all. */
#include "proto/answers/document.h"
#include "proto/answers/query.h"
#include "proto/records/records.h"
#include "server/api/call.h"
#include "server/base/log.h"

enum {
    MAX_SKIPS_SHOWN = 5,
    ZSTD_WINDOW_BITS = 23 /* 8 MiB, which is all that zstd uses short of --long and --ultra */
};

typedef struct gathering {
    const call *for_call;
    cs_batcher batcher;
    size_t share;    /* of the node's buffers */
    cs_buf warnings; /* one a line */
    bool timed;
    bool skip_bad;
    uint64_t skipped;
} gathering;

static cs_status hold_memory(gathering *g, cs_error *error)
{
    const cs_batcher *held = &g->batcher;
    size_t size = held->integers.size + held->sizes.size + held->text.size + held->deltas.size +
                  held->times_ms.size;
    budget *buffers = &g->for_call->self->buffers;
    if (size + g->for_call->request->body.size > buffers->limit)
        return cs_fail(error, CS_TOO_LARGE,
                       "these updates need more memory than --max-buffered: send fewer at once");
    return budget_hold(buffers, &g->share, size, error);
}

static cs_status gather(void *context, const records_update *update, cs_error *error)
{
    gathering *g = context;
    if (!(g->timed ? cs_batcher_add_at(&g->batcher, update->key, update->delta, update->time_ms)
                   : cs_batcher_add(&g->batcher, update->key, update->delta)))
        return cs_fail_memory(error);
    return hold_memory(g, error);
}

static cs_status gather_keys(void *context, const cs_batch *keys, uint64_t line, cs_error *error)
{
    (void)line;
    gathering *g = context;
    if (!cs_batcher_append(&g->batcher, keys))
        return cs_fail_memory(error);
    return hold_memory(g, error);
}

/* Logged as well as answered, since many senders never read a reply that says 200. */
static void warn(void *context, const char *message)
{
    gathering *g = context;
    cs_span name = g->for_call->name;
    cs_buf_printf(&g->warnings, "%s\n", message);
    log_warning("updates to %.*s: %s", (int)name.size, name.data, message);
}

static bool skip(void *context, uint64_t line, const cs_error *why)
{
    (void)line;
    gathering *g = context;
    if (g->skip_bad && ++g->skipped <= MAX_SKIPS_SHOWN)
        cs_buf_printf(&g->warnings, "skipped %s\n", why->message);
    return g->skip_bad;
}

/* The other parameters are options of the reader. Only `key` and `time` may come again. */
static cs_status take_options(query *asked, records_options *reading)
{
    for (size_t i = 0; i < asked->count && asked->status == CS_OK; i++) {
        query_parameter *item = &asked->items[i];
        cs_span value;
        if (!records_option_find(item->name))
            continue;
        item->taken = true;
        if (!cs_span_is(item->name, "key") && !cs_span_is(item->name, "time"))
            query_text(asked, item->name.data, &value);
        if (asked->status == CS_OK)
            asked->status = records_option_set(reading, item->name, item->value, asked->error);
    }
    return query_check(asked);
}

static cs_status read_options(const call *c, gathering *g, records_options *reading)
{
    const options *settings = c->self->settings;
    *reading = records_options_default(RECORDS_QUERY);
    reading->limits = (records_limits){
        .row_size = settings->max_line,
        .unpacked_size = settings->max_decompressed,
        .json_depth = (unsigned)settings->max_json_depth,
        .window_bits = ZSTD_WINDOW_BITS,
    };
    query asked = query_parse(c->parameters, c->error);
    if (!query_bool(&asked, "skip_bad", &g->skip_bad))
        query_bool(&asked, "skip-bad", &g->skip_bad);
    cs_status status = take_options(&asked, reading);
    query_free(&asked);
    return status ? status : records_hint_content_type(reading, c->request->content_type, c->error);
}

static cs_status read_body(const call *c, gathering *g)
{
    records_options reading;
    records_sink sink = {
        .context = g, .update = gather, .keys = gather_keys, .bad_row = skip, .warning = warn};
    records_reader *reader = NULL;
    cs_status status = read_options(c, g, &reading);
    g->timed = records_timed(&reading);
    if (status == CS_OK)
        status = records_new(&reading, &sink, &reader, c->error);
    if (status == CS_OK)
        status = records_feed(reader, c->request->body, c->error);
    if (status == CS_OK)
        status = records_finish(reader, c->error);
    records_free(reader);
    return status;
}

static void put_answer(cs_buf *out, const gathering *g, size_t expired)
{
    cs_span warnings = cs_buf_span(&g->warnings);
    document doc;
    branch answer = document_begin(&doc);
    branch_u64(answer, "applied", g->batcher.count - expired);
    if (g->timed)
        branch_u64(answer, "expired", expired);
    if (g->skip_bad)
        branch_u64(answer, "skipped", g->skipped);
    if (warnings.size > 0) {
        branch list = branch_array(answer, "warnings");
        while (warnings.size > 0)
            branch_text(list, NULL, cs_span_take_line(&warnings));
    }
    document_end(&doc, out, NULL);
}

static cs_status apply(call *c, const gathering *g)
{
    cs_batch batch = cs_batcher_batch(&g->batcher);
    const cs_writer *writer = &call_sketches(c)->writer;
    uint64_t expired_before = writer->expired_updates;
    cs_status status = registry_update(call_sketches(c), c->name, &batch, c->now_us, c->error);
    if (status)
        return status;
    size_t expired = writer->expired_updates - expired_before;
    c->self->traffic[c->via].updates += batch.count - expired;
    c->self->traffic[c->via].expired += expired;
    put_answer(&c->reply->body, g, expired);
    return CS_OK;
}

cs_status handle_updates(call *c)
{
    gathering g = {.for_call = c};
    cs_status status = read_body(c, &g);
    if (status == CS_OK)
        status = g.warnings.failed ? cs_fail_memory(c->error) : apply(c, &g);
    cs_batcher_free(&g.batcher);
    cs_buf_free(&g.warnings);
    budget_hold(&c->self->buffers, &g.share, 0, NULL);
    return status;
}
