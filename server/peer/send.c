#include "server/peer/peer.h"

#include "io/clock.h"

enum {
    RETRY_MS = 3000, /* between offers of a sketch that has a problem */
    LEAVING_RETRY_MS = 500,
    FULL_RETRY_MS = 60000, /* and of everything, while too many have one to keep their names */
    /* What is offered or packed in one turn of the loop, and waits in memory for a slow peer. */
    PIECE_SIZE = 256 << 10,
    PIECE_NAMES = 2048,
    PIECE_PACKINGS = 4 /* of counters, which take long however small they come out */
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

static bool has_more_to_offer(const send_state *out)
{
    return out->retries.size > 0 || out->changed.sketches;
}

/* Returns how many names it has looked at. */
static size_t offer_retries(peer *other)
{
    send_state *out = &other->out;
    cs_reader names = {.rest = cs_buf_span(&out->retries)};
    size_t count = 0;
    for (; names.rest.size > 0 && out->held.frames.size < PIECE_SIZE; count++) {
        const entry *named = registry_lookup(&other->self->all.sketches, cs_read_string(&names));
        if (named && link_shares(other, named))
            offer_sketch(other, named, 0);
    }
    cs_buf_consume(&out->retries, out->retries.size - names.rest.size);
    return count;
}

static bool is_retried(const peer *other, const entry *named)
{
    const send_state *out = &other->out;
    return out->retrying && out->since > 0 && backlog_is_refused(other, cs_span_of(named->name));
}

static void offer_piece(peer *other)
{
    send_state *out = &other->out;
    size_t count = out->retries.size > 0 ? offer_retries(other) : 0;
    for (; count < PIECE_NAMES && out->held.frames.size < PIECE_SIZE; count++) {
        const entry *named = recency_next(&out->changed);
        if (!named)
            break;
        if (link_shares(other, named) && !is_retried(other, named))
            offer_sketch(other, named, out->since);
    }
    out->to_confirm |= out->unanswered > 0;
    /* The filter has passed none, and it is the sending of a piece that calls for the next. */
    if (out->held.frames.size == 0 && has_more_to_offer(out))
        peer_put_heartbeat(&out->held.frames, clock_unix_ms());
}

/* A problem that is no refusal, such as a fork, is reported for as long as offers meet it. */
static void list_retries(peer *other)
{
    cs_buf *names = &other->out.retries;
    backlog_put_refused(other, names);
    for (size_t i = 0; i < other->problems.count; i++) {
        cs_span sketch = cs_span_of(other->problems.items[i].sketch);
        if (sketch.size > 0 && !backlog_is_refused(other, sketch))
            cs_buf_put_string(names, sketch);
    }
    if (names->failed)
        memory_exhausted();
}

static void begin_round(peer *other, uint64_t since, bool retrying)
{
    send_state *out = &other->out;
    out->in_round = true;
    out->round_ms = peer_now_ms(other);
    out->offered = peer_latest_change(other);
    out->since = since;
    out->retrying = retrying || since == 0;
    if (out->retrying)
        out->retry_ms = out->round_ms;
    if (since == 0)
        out->full_round_ms = out->round_ms;
    else if (retrying)
        list_retries(other);
    recency_begin(&out->changed, &other->self->all.sketches, peer_interest(other), since);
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
    const backlog *owed = &other->owed;
    bool troubled = owed->refused || owed->more_refused || problems_with_sketches(other);
    bool retrying = troubled && now_ms - out->retry_ms >= (leaving ? LEAVING_RETRY_MS : RETRY_MS);
    bool overdue = owed->more_refused && now_ms - out->full_round_ms >= FULL_RETRY_MS;
    if (retrying && (overdue || backlog_has_lost_track(other)))
        begin_round(other, 0, true);
    else if (retrying || peer_latest_change(other) > out->offered)
        begin_round(other, out->offered, retrying);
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

/* Packs the latest version of a part, unless it has gone since it was offered. True if that meant
 * packing counters. */
static bool pack_part(peer *other, cs_span sketch, const cs_part_header *header)
{
    cs_buf *held = &other->out.held.frames;
    entry *named = registry_lookup(&other->self->all.sketches, sketch);
    cs_part *part = named ? cs_parts_find(&named->parts, header) : NULL;
    if (!part)
        return false;
    bool costly = other->format == CS_FORMAT_1 || (part->has_counters && !cs_part_is_encoded(part));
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
    return costly;
}

/* Packs the next few of the parts that are wanted. */
static void pack_piece(peer *other)
{
    send_state *out = &other->out;
    const cs_buf *piece = &out->held.frames;
    cs_reader wanted = {.rest = cs_span_skip(cs_buf_span(&out->wanted), out->wanted_done)};
    for (size_t packings = 0; wanted.rest.size > 0 && piece->size < PIECE_SIZE &&
                              (packings < PIECE_PACKINGS || piece->size == 0);) {
        cs_span sketch = cs_read_string(&wanted);
        cs_part_header header = cs_header_read(&wanted);
        packings += pack_part(other, sketch, &header);
    }
    out->wanted_done = wanted.rest.size > 0 ? out->wanted.size - wanted.rest.size : 0;
    if (wanted.rest.size == 0)
        cs_buf_free(&out->wanted);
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
    cs_buf_free(&out->retries);
}

void send_pump(peer *other)
{
    send_state *out = &other->out;
    if (!out->in_round || out->held.frames.size > 0 || connection_unsent(other->conn) > 0)
        return;
    pack_piece(other);
    if (out->held.frames.size == 0 && out->unanswered < PIECE_NAMES && has_more_to_offer(out))
        offer_piece(other);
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
    recency_end(&other->out.changed);
    cs_buf_free(&other->out.retries);
    cs_buf_free(&other->out.wanted);
    other->out = (send_state){0};
}
