#include "server/peer/peer.h"

#include "io/clock.h"

enum {
    RETRY_MS = 3000, /* between offers of everything, while any sketch has a problem */
    /* What is packed in one turn of the loop, and waits in memory for a slow peer. */
    PIECE_SIZE = 256 << 10,
    PIECE_PARTS = 8
};

/* Where the registry stands, in the changes that this peer is sent. */
static uint64_t latest_change(const peer *other)
{
    const registry *sketches = &other->self->all.sketches;
    return other->role == ROLE_DOWNSTREAM ? sketches->marked_at : sketches->changes;
}

bool send_behind(const peer *other)
{
    return other->out.in_round || latest_change(other) > other->out.delivered;
}

static void release(commit_waiter *waiter, uint64_t unused, const cs_error *failure)
{
    (void)unused;
    peer *other = CONTAINER_OF(waiter, peer, out.waiter);
    cs_buf *held = &other->out.held;
    if (!failure) { /* or else the link is closing already */
        cs_buf_put(&other->conn->out, held->data, held->size);
        other->conn->out.failed |= held->failed;
        connection_flush_later(other->conn);
    }
    cs_buf_free(held);
}

static void release_once_committed(peer *other)
{
    other->out.waiter.done = release;
    if (!commit_wait(&other->self->commits, &other->out.waiter, 0))
        release(&other->out.waiter, 0, NULL);
}

static void offer_sketch(peer *other, const entry *named, uint64_t since)
{
    send_state *out = &other->out;
    const cs_metadata *metadata = &named->parts.metadata;
    size_t start = peer_begin_offer(&out->held, named->name, metadata);
    size_t count = 0;
    for (cs_walk walk = {0};
         other->role != ROLE_DOWNSTREAM && cs_parts_next(&named->parts, &walk);) {
        if (walk.part->changed_at <= since)
            continue;
        if (count++ == PEER_MAX_HEADERS) {
            frame_end(&out->held, start);
            out->unanswered++;
            start = peer_begin_offer(&out->held, named->name, metadata);
            count = 1;
        }
        peer_put_header(&out->held, CS_HELD, &walk.part->header);
    }
    frame_end(&out->held, start);
    out->unanswered++;
}

static void begin_round(peer *other, uint64_t since)
{
    send_state *out = &other->out;
    out->in_round = true;
    out->round_ms = peer_now_ms(other);
    out->offered = latest_change(other);
    if (since == 0)
        out->full_round_ms = out->round_ms;
    for (const entry *named = other->self->all.sketches.entries; named; named = named->hh.next) {
        uint64_t changed_at = other->role == ROLE_DOWNSTREAM ? named->marked_at : named->changed_at;
        if (changed_at > since && !entry_is_blank(named) &&
            link_carries(other, cs_span_of(named->name)))
            offer_sketch(other, named, since);
    }
    if (out->unanswered > 0)
        release_once_committed(other);
    send_pump(other);
}

void send_tick(peer *other)
{
    send_state *out = &other->out;
    uint64_t now_ms = peer_now_ms(other);
    if (out->behind_since_ms == 0 && latest_change(other) > out->delivered)
        out->behind_since_ms = now_ms;
    bool early = now_ms - out->round_ms < other->self->settings->peer_interval_ms &&
                 !other->self->commits.closing;
    if (!other->accepted || out->in_round || early || !connection_listening(other->conn))
        return;
    if (problems_with_sketches(other) && now_ms - out->full_round_ms >= RETRY_MS)
        begin_round(other, 0);
    else if (latest_change(other) > out->offered)
        begin_round(other, out->offered);
}

cs_status send_on_answer(peer *other, const peer_message *answer, cs_error *error)
{
    send_state *out = &other->out;
    if (out->unanswered == 0)
        return cs_fail(error, CS_INVALID, "an answer came for no offer");
    out->unanswered--;

    entry *named = registry_lookup(&other->self->all.sketches, answer->sketch);
    cs_span headers = answer->headers;
    cs_verdict verdict;
    cs_part_header header;
    while (named && peer_next_header(&headers, &verdict, &header)) {
        if (verdict == CS_WANTED) {
            cs_buf_put_string(&out->wanted, answer->sketch);
            cs_header_put(&out->wanted, &header);
        } else if (cs_merge_judge(&named->parts, &header, clock_unix_ms()) == CS_FORKED) {
            problem_note_fork(other, answer->sketch);
        }
    }
    if (out->wanted.failed)
        return cs_fail_memory(error);
    send_pump(other);
    return CS_OK;
}

/* Packs the latest version of a part, unless it has gone since it was offered. */
static void pack_part(peer *other, cs_span sketch, const cs_part_header *header)
{
    cs_buf *held = &other->out.held;
    entry *named = registry_lookup(&other->self->all.sketches, sketch);
    cs_part *part = named ? cs_parts_find(&named->parts, header) : NULL;
    if (!part)
        return;
    size_t start = held->size;
    peer_put_part(held, named->name, &named->parts.metadata,
                  cs_blob_span(must(cs_part_encode(part))));
    if (held->size - start > (size_t)FRAME_HEADER_SIZE + other->max_payload) {
        cs_error error;
        cs_error_set(&error, CS_TOO_LARGE, "a part of %zu bytes is over the receiver's --max-frame",
                     held->size - start);
        held->size = start;
        problem_note(other, sketch, &error);
        peer_put_problem(held, sketch, &error);
    }
}

static void end_round(peer *other)
{
    send_state *out = &other->out;
    out->in_round = false;
    out->delivered = out->offered;
    out->behind_since_ms = latest_change(other) > out->delivered ? out->round_ms : 0;
    out->wanted_done = 0;
    cs_buf_free(&out->wanted);
}

void send_pump(peer *other)
{
    send_state *out = &other->out;
    if (!out->in_round || out->held.size > 0 || connection_unsent(other->conn) > 0)
        return;
    cs_reader wanted = {.rest = cs_span_skip(cs_buf_span(&out->wanted), out->wanted_done)};
    for (size_t count = 0; wanted.rest.size > 0 && out->held.size < PIECE_SIZE &&
                           (count < PIECE_PARTS || out->held.size == 0);
         count++) {
        cs_span sketch = cs_read_string(&wanted);
        cs_part_header header = cs_header_read(&wanted);
        pack_part(other, sketch, &header);
    }
    out->wanted_done = out->wanted.size - wanted.rest.size;
    if (out->held.size > 0 || out->held.failed)
        release_once_committed(other);
    else if (out->unanswered == 0)
        end_round(other);
}

void send_reset(peer *other)
{
    send_state *out = &other->out;
    commit_cancel(&other->self->commits, &out->waiter);
    cs_buf_free(&out->held);
    cs_buf_free(&out->wanted);
    *out = (send_state){.delivered = out->delivered, .behind_since_ms = out->behind_since_ms};
}
