#include "server/peer/peer.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/state/footprint.h"

#include <inttypes.h>

static cs_sender sender_of(const peer *other)
{
    static const cs_sender senders[] = {
        [ROLE_PEER] = CS_FROM_PEER,
        [ROLE_DOWNSTREAM] = CS_FROM_DOWNSTREAM,
        [ROLE_UPSTREAM] = CS_FROM_UPSTREAM,
    };
    return senders[other->role];
}

static uint64_t own_updates_before(const cs_parts *parts, uint64_t mark_us)
{
    uint64_t updates = 0;
    for (cs_walk walk = {0};
         mark_us > parts->metadata.marks.reset_us && cs_parts_next(parts, &walk);)
        if (cs_parts_owns(parts, walk.part) && walk.part->header.born_us <= mark_us)
            updates += walk.part->header.updates;
    return updates;
}

static bool marks_cover(const cs_marks *ours, const cs_marks *theirs)
{
    return ours->alive_us >= theirs->alive_us && ours->reset_us >= theirs->reset_us &&
           ours->deleted_us >= theirs->deleted_us;
}

/* The entry that metadata belongs in, or NULL if it says nothing worth keeping. */
static cs_status make_room(peer *other, const peer_message *message, entry **named, cs_error *error)
{
    static const cs_parts blank;
    registry *sketches = &other->self->all.sketches;
    const cs_metadata *metadata = &message->metadata;
    entry *known = registry_lookup(sketches, message->sketch);
    bool creates = cs_merge_creates(known ? &known->parts : &blank, metadata, sender_of(other));
    if (!known && !creates && metadata->marks.reset_us <= sketches->forgotten_us)
        return CS_OK;
    if (known && marks_cover(&known->parts.metadata.marks, &metadata->marks)) {
        *named = known; /* nothing will change, so even a daemon that is stopping can answer */
        return CS_OK;
    }

    cs_status status = commit_admit(&other->self->commits, error);
    if (status == CS_OK && creates)
        status = footprint_check_new(sketches, &metadata->shape, false, error);
    else if (status == CS_OK && !known)
        status = footprint_check_new(sketches, NULL, false, error);
    if (status == CS_OK)
        *named = registry_enter(sketches, message->sketch);
    if (status == CS_OK && creates)
        (*named)->forgettable = cs_shape_equal(&metadata->shape, &sketches->settings->defaults);
    return status;
}

/* Sets `*target` if the message's parts have a sketch to go to. */
static cs_status merge_metadata(peer *other, const peer_message *message, entry **target,
                                cs_error *error)
{
    entry *named = *target = NULL;
    cs_status status = CS_OK;
    if (link_carries(other, message->sketch))
        status = make_room(other, message, &named, error);
    if (!named)
        return status;

    uint64_t dropped = own_updates_before(&named->parts, message->metadata.marks.reset_us);
    uint64_t stamp = named->parts.stamp;
    status = cs_merge_metadata(&named->parts, &message->metadata, sender_of(other), error);
    if (status != CS_OK)
        return cs_fail(error, status, "the two sketches cannot merge: %s", error->message);
    if (named->parts.stamp != stamp)
        registry_account(named);
    if (dropped > 0)
        log_info("sketch %s: a reset or delete from peer %s drops %" PRIu64 " updates made here",
                 named->name, other->address, dropped);
    *target = other->role == ROLE_UPSTREAM ? NULL : named;
    return CS_OK;
}

/* Both sides report it, and the sender tries again in a while. */
static void decline(peer *other, cs_span sketch, const cs_error *why)
{
    other->self->traffic[TRANSPORT_TCP].errors++;
    problem_note(other, sketch, why);
    peer_put_problem(&other->conn->out, sketch, why);
}

static void answer_header(peer *other, entry *named, const cs_part_header *header, bool has_head)
{
    cs_verdict verdict = cs_merge_judge(&named->parts, header, has_head, clock_unix_ms());
    if (verdict == CS_WANTED)
        peer_put_header(&other->conn->out, verdict, header);
    if (verdict == CS_BEHIND || verdict == CS_FORKED)
        peer_put_header(&other->conn->out, verdict, &cs_parts_find(&named->parts, header)->header);
    if (verdict == CS_FORKED)
        problem_note_fork(other, cs_span_of(named->name));
    named->home->expired_parts += verdict == CS_EXPIRED;
}

static void confirm(peer *other, cs_span name)
{
    held_frames *held = &other->confirmations;
    frame_end(&held->frames, peer_begin_answer(&held->frames, name));
    held_release(held, other->conn);
}

cs_status receive_offer(peer *other, const peer_message *offer, cs_error *error)
{
    if (marks_cover(&(cs_marks){0}, &offer->metadata.marks)) { /* an offer of nothing */
        confirm(other, offer->sketch);
        return CS_OK;
    }

    entry *named;
    if (merge_metadata(other, offer, &named, error) != CS_OK)
        decline(other, offer->sketch, error);

    size_t start = peer_begin_answer(&other->conn->out, offer->sketch);
    cs_span headers = offer->headers;
    cs_verdict offered;
    cs_part_header header;
    while (named && peer_next_header(&headers, &offered, &header))
        answer_header(other, named, &header, offered == PEER_WITH_HEAD);
    frame_end(&other->conn->out, start);
    return CS_OK;
}

static cs_status merge_part(peer *other, entry *named, const peer_message *part, cs_error *error)
{
    cs_verdict verdict = CS_HELD;
    cs_status status = commit_admit(&other->self->commits, error);
    if (status == CS_OK)
        status = footprint_check_parts(named, &part->encoded, 1, error);
    if (status == CS_OK)
        status = cs_merge_part(&named->parts, &part->encoded, &part->metadata.shape,
                               clock_unix_ms(), &verdict, error);
    if (verdict == CS_FORKED)
        problem_note_fork(other, part->sketch);
    named->home->expired_parts += verdict == CS_EXPIRED;
    registry_account(named);
    return status;
}

cs_status receive_part(peer *other, const peer_message *part, cs_error *error)
{
    entry *named;
    if (merge_metadata(other, part, &named, error) != CS_OK ||
        (named && merge_part(other, named, part, error) != CS_OK))
        decline(other, part->sketch, error);
    return CS_OK;
}
