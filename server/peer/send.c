#include "server/peer/peer.h"

#include "io/clock.h"

enum {
    RETRY_MS = 3000, /* between offers of everything, while any sketch has a problem */
    LEAVING_RETRY_MS = 500,
    /* What is packed in one turn of the loop, and waits in memory for a slow peer. */
    PIECE_SIZE = 256 << 10,
    PIECE_PARTS = 8
};

bool send_in_step(const peer *other)
{
    return !other->out.in_round && other->out.offered == peer_latest_change(other);
}

void send_skip(peer *other)
{
    other->out.offered = other->owed.delivered = peer_latest_change(other);
}

static void offer_sketch(peer *other, const entry *named, uint64_t since)
{
    send_state *out = &other->out;
    const cs_metadata *metadata = &named->parts.metadata;
    size_t start = peer_begin_offer(&out->held.frames, named->name, metadata);
    size_t count = 0;
    for (cs_walk walk = {0};
         other->role != ROLE_DOWNSTREAM && cs_parts_next(&named->parts, &walk);) {
        if (walk.part->changed_at <= since)
            continue;
        if (count++ == PEER_MAX_HEADERS) {
            frame_end(&out->held.frames, start);
            out->unanswered++;
            start = peer_begin_offer(&out->held.frames, named->name, metadata);
            count = 1;
        }
        peer_put_header(&out->held.frames,
                        other->format == CS_FORMAT_2 && walk.part->has_head ? PEER_WITH_HEAD
                                                                            : CS_HELD,
                        &walk.part->header);
    }
    frame_end(&out->held.frames, start);
    out->unanswered++;
}

static void begin_round(peer *other, uint64_t since)
{
    send_state *out = &other->out;
    out->in_round = true;
    out->round_ms = peer_now_ms(other);
    out->offered = peer_latest_change(other);
    out->offers_all = since == 0;
    if (out->offers_all)
        out->full_round_ms = out->round_ms;
    for (const entry *named = other->self->all.sketches.entries; named; named = named->hh.next)
        if (link_has_news(other, named, since))
            offer_sketch(other, named, since);
    out->to_confirm = out->unanswered > 0;
    if (out->to_confirm)
        held_release(&out->held, other->conn);
    send_pump(other);
}

void send_tick(peer *other)
{
    send_state *out = &other->out;
    uint64_t now_ms = peer_now_ms(other);
    bool leaving = peer_leaving(other);
    bool early = !leaving && now_ms - out->round_ms < other->self->settings->peer_interval_ms;
    if (!other->accepted || out->in_round || early || !connection_listening(other->conn))
        return;
    bool troubled = other->owed.refused || problems_with_sketches(other);
    if (troubled && now_ms - out->full_round_ms >= (leaving ? LEAVING_RETRY_MS : RETRY_MS))
        begin_round(other, 0);
    else if (peer_latest_change(other) > out->offered)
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
        } else if (cs_merge_judge(&named->parts, &header, false, clock_unix_ms()) == CS_FORKED) {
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
    cs_buf *held = &other->out.held.frames;
    entry *named = registry_lookup(&other->self->all.sketches, sketch);
    cs_part *part = named ? cs_parts_find(&named->parts, header) : NULL;
    if (!part)
        return;
    backlog_owe(other, named, part);
    size_t start = held->size;
    cs_blob *encoded = must(cs_parts_encode_as(&named->parts, part, other->format));
    peer_put_part(held, named->name, &named->parts.metadata, cs_blob_span(encoded));
    cs_blob_release(encoded);
    registry_account(named);
    if (held->size - start > (size_t)FRAME_HEADER_SIZE + other->max_payload) {
        cs_error error;
        cs_error_set(&error, CS_TOO_LARGE, "a part of %zu bytes is over the receiver's --max-frame",
                     held->size - start);
        held->size = start;
        problem_note(other, sketch, &error);
        backlog_refuse(other, sketch);
        peer_put_problem(held, sketch, &error);
    }
}

/* Packs the next few of the parts that are wanted. */
static void pack_piece(peer *other)
{
    send_state *out = &other->out;
    const cs_buf *piece = &out->held.frames;
    cs_reader wanted = {.rest = cs_span_skip(cs_buf_span(&out->wanted), out->wanted_done)};
    for (size_t count = 0; wanted.rest.size > 0 && piece->size < PIECE_SIZE &&
                           (count < PIECE_PARTS || piece->size == 0);
         count++) {
        cs_span sketch = cs_read_string(&wanted);
        cs_part_header header = cs_header_read(&wanted);
        pack_part(other, sketch, &header);
    }
    out->wanted_done = out->wanted.size - wanted.rest.size;
}

/* An offer of nothing. Frames are taken in order, so its answer follows every refusal. */
static void ask_for_confirmation(peer *other)
{
    cs_buf *frames = &other->conn->out;
    frame_end(frames, peer_begin_offer(frames, "end", &(cs_metadata){0}));
    connection_flush_later(other->conn);
    other->out.to_confirm = false;
    other->out.unanswered++;
}

static void end_round(peer *other)
{
    send_state *out = &other->out;
    backlog_confirm(other);
    out->in_round = false;
    out->wanted_done = 0;
    cs_buf_free(&out->wanted);
}

void send_pump(peer *other)
{
    send_state *out = &other->out;
    if (!out->in_round || out->held.frames.size > 0 || connection_unsent(other->conn) > 0)
        return;
    pack_piece(other);
    if (out->held.frames.size > 0 || out->held.frames.failed)
        held_release(&out->held, other->conn);
    else if (out->unanswered == 0 && out->to_confirm)
        ask_for_confirmation(other);
    else if (out->unanswered == 0)
        end_round(other);
}

void send_reset(peer *other)
{
    held_drop(&other->out.held);
    cs_buf_free(&other->out.wanted);
    other->out = (send_state){0};
}
