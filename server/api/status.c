/* The routes about the daemon itself: its health, its peers, and the files built into it. */
#include "common/base/text.h"
#include "proto/answers/document.h"
#include "proto/answers/query.h"
#include "server/api/call.h"
#include "server/peer/report.h"
#include "server/stream/stream.h"
#include "server/web/web.h"

cs_status handle_health(call *c)
{
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status)
        return status;
    if (commit_admit(&c->self->commits, c->error))
        return CS_STORAGE;
    document doc;
    branch_text(document_begin(&doc), "status", cs_span_of("ok"));
    return document_end(&doc, &c->reply->body, c->error);
}

static void put_problem(branch list, const peer_problem *problem)
{
    branch item = branch_object(list, NULL);
    if (problem->sketch[0])
        branch_text(item, "sketch", cs_span_of(problem->sketch));
    else
        branch_null(item, "sketch");
    branch_error(item, &problem->error);
}

static void put_peer(void *list, const peer_report *report)
{
    branch item = branch_object(*(branch *)list, NULL);
    branch_text(item, "address", cs_span_of(report->address));
    branch_text(item, "role", cs_span_of(report->role));
    branch_bool(item, "connected", report->connected);
    branch_text(item, "filter", cs_span_of(report->filter));
    branch_u64(item, "lag_ms", report->lag_ms);
    branch_i64(item, "clock_offset_ms", report->clock_offset_ms);
    branch_u64(item, "sent_bytes", report->sent_bytes);
    branch_u64(item, "received_bytes", report->received_bytes);
    if (report->forwards) {
        branch_u64(item, "unsent_updates", report->unsent_updates);
        branch_u64(item, "doubtful_updates", report->doubtful_updates);
        branch_u64(item, "lost_batches", report->lost_batches);
    }
    branch problems = branch_array(item, "problems");
    for (size_t i = 0; i < report->problem_count; i++)
        put_problem(problems, &report->problems[i]);
}

/* A stream is a source of counts as a peer is, and its troubles are looked for in the same place.
 */
static void put_feed(branch list, const feed_report *feed)
{
    peer_problem problem = {.error = feed->problem ? *feed->problem : (cs_error){0}};
    put_peer(&list, &(peer_report){.address = feed->stream,
                                   .role = "stream",
                                   .filter = feed->filter,
                                   .connected = feed->connected,
                                   .lag_ms = feed->lag_ms,
                                   .received_bytes = feed->received_bytes,
                                   .problems = &problem,
                                   .problem_count = feed->problem != NULL});
}

cs_status handle_peers(call *c)
{
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status)
        return status;
    document doc;
    branch list = branch_array(document_begin(&doc), "peers");
    peers_report(c->self, put_peer, &list);
    feed_report feed;
    for (size_t i = 0; stream_report(c->self, i, &feed); i++)
        put_feed(list, &feed);
    return document_end(&doc, &c->reply->body, c->error);
}

/* Links and caches add parameters of their own to a page's address, so any are let through. */
cs_status handle_asset(call *c)
{
    const web_asset *asset = web_find(c->path);
    if (!asset)
        return cs_fail(c->error, CS_NOT_FOUND, "there is no file %s", CS_SHOW(c->path));
    c->reply->content_type = asset->content_type;
    cs_buf_put(&c->reply->body, asset->body.data, asset->body.size);
    return CS_OK;
}
