#include "server/stream/partition.h"

#include "server/base/log.h"
#include "server/state/footprint.h"
#include "server/stream/continuity.h"

#include <inttypes.h>

/* Messages of one subject on their way into the sketches. */
typedef struct application {
    partition_writer *writer;
    const position *at;
    const stream_message *messages;
    uint64_t now_us;
    uint64_t earliest_us;
    uint64_t latest_us;
} application;

/* All the updates to one sketch, from one message to another. */
typedef struct sketch_share {
    cs_span sketch;
    cs_batch batch;
    const stream_message *first;
    const stream_message *last;
} sketch_share;

static uint64_t id_half(const application *job, cs_span sketch, uint64_t slot_ms, uint64_t half)
{
    const cs_span names[] = {cs_span_of(job->writer->stream), job->messages->subject, sketch};
    uint64_t hash = cs_mix(cs_mix(half, job->at->identity), slot_ms);
    for (size_t i = 0; i < CS_COUNT_OF(names); i++)
        hash = cs_mix(hash, cs_key_id(names[i], hash));
    return hash;
}

/* The header of the share's part, were the part to begin with it. */
static cs_part_header first_header(const application *job, const cs_parts *parts,
                                   const sketch_share *updates)
{
    cs_span sketch = updates->sketch;
    uint64_t slot_ms = cs_shape_slot_at(&parts->metadata.shape, updates->first->time_us / 1000);
    return (cs_part_header){
        .id = {id_half(job, sketch, slot_ms, 0), id_half(job, sketch, slot_ms, 1)},
        .slot_ms = slot_ms,
        .writer = cs_parts_writer(parts, CS_STREAM_WRITER),
        .born_us = updates->first->time_us};
}

/* A part that may have missed messages starts a new incarnation, and so forks from any copy that
 * did not miss the very same. */
static cs_part_header next_header(const application *job, cs_part_header header,
                                  const sketch_share *updates)
{
    uint64_t sequence = updates->first->sequence;
    bool unbroken = header.incarnation_count > 0 && header.version >= job->at->floor;
    uint64_t incarnation = unbroken ? header.lineage[header.incarnation_count - 1].id
                                    : cs_mix(header.version, sequence);
    cs_header_advance(&header, updates->last->sequence, incarnation);
    header.updates += updates->batch.count;
    return header;
}

static cs_status write_part(const application *job, entry *named, cs_part *part,
                            cs_part_header header, const sketch_share *updates, cs_error *error)
{
    cs_status status = part ? CS_OK : footprint_check(named->home, CS_PART_BYTES, error);
    if (status == CS_OK && !part)
        status = cs_parts_start(&named->parts, &header, &part, error);
    if (status != CS_OK)
        return status;
    header = next_header(job, part->header, updates);
    status = cs_parts_change(&named->parts, part, &(cs_change){.batch = &updates->batch}, &header,
                             error);
    registry_account(named);
    return footprint_explain(named, status, error);
}

static cs_status write_share(const application *job, entry *named, const sketch_share *updates,
                             cs_error *error)
{
    cs_parts *parts = &named->parts;
    cs_part_header header = first_header(job, parts, updates);
    if (header.slot_ms < cs_shape_oldest_slot(&parts->metadata.shape, job->now_us / 1000))
        return CS_OK;
    cs_part *part = cs_parts_find(parts, &header);
    if (part && part->header.version >= updates->first->sequence) {
        job->writer->tally->repeats++;
        return CS_OK;
    }
    cs_status status = write_part(job, named, part, header, updates, error);
    if (status == CS_OK)
        job->writer->tally->updates += updates->batch.count;
    return status;
}

static cs_status apply_share(const application *job, const sketch_share *updates, cs_error *error)
{
    registry *sketches = job->writer->sketches;
    uint64_t time_us = updates->first->time_us;
    entry *named = registry_lookup(sketches, updates->sketch);
    if (named && time_us <= named->parts.metadata.marks.reset_us)
        return CS_OK;

    /* A sketch dates from the message that creates it, so that a replay undoes no later delete. */
    cs_status status = CS_OK;
    if (!named || !cs_metadata_exists(&named->parts.metadata))
        status = registry_obtain(sketches, updates->sketch, time_us, &named, error);
    return status == CS_OK ? write_share(job, named, updates, error) : status;
}

/* An overflow is a fault of the message, which every worker finds alike. */
static cs_status apply_or_skip(const application *job, const sketch_share *updates, cs_error *error)
{
    cs_status status = apply_share(job, updates, error);
    if (status != CS_OVERFLOW)
        return status;
    message_note(&job->writer->decoded.notes.errors, updates->first, error);
    return CS_OK;
}

/* Whether nothing sets the messages apart: no slot's edge, no mark, and no part that holds some. */
static bool can_go_together(const application *job, const sketch_share *updates)
{
    const entry *named = registry_lookup(job->writer->sketches, updates->sketch);
    if (!named || !cs_metadata_exists(&named->parts.metadata))
        return false;
    const cs_metadata *about = &named->parts.metadata;
    cs_part_header header = first_header(job, &named->parts, updates);
    const cs_part *part = cs_parts_find(&named->parts, &header);
    return job->earliest_us > about->marks.reset_us &&
           cs_shape_slot_at(&about->shape, job->earliest_us / 1000) ==
               cs_shape_slot_at(&about->shape, job->latest_us / 1000) &&
           (!part || part->header.version < updates->first->sequence);
}

static sketch_share share_of(const application *job, group updates)
{
    return (sketch_share){updates.sketch, updates.batch, &job->messages[updates.origins[0]],
                          &job->messages[updates.origins[updates.batch.count - 1]]};
}

static cs_status apply_group(const application *job, group rest, cs_error *error)
{
    sketch_share updates = share_of(job, rest);
    if (updates.first != updates.last && can_go_together(job, &updates) &&
        apply_share(job, &updates, error) == CS_OK)
        return CS_OK;
    cs_status status = CS_OK;
    while (status == CS_OK && rest.batch.count > 0) {
        updates = share_of(job, group_take_origin(&rest));
        status = apply_or_skip(job, &updates, error);
    }
    return status;
}

static cs_status apply_decoded(application job, cs_error *error)
{
    const decoded_messages *decoded = &job.writer->decoded;
    job.earliest_us = job.latest_us = job.messages->time_us;
    for (size_t i = 1; i < decoded->count; i++) {
        job.earliest_us = CS_MIN(job.earliest_us, job.messages[i].time_us);
        job.latest_us = CS_MAX(job.latest_us, job.messages[i].time_us);
    }
    const frame_updates *whole = &decoded->whole;
    if (whole->batch.count > 0)
        return apply_or_skip(
            &job, &(sketch_share){whole->sketch, whole->batch, job.messages, job.messages}, error);
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < decoded->pile.group_count; i++)
        status = apply_group(&job, grouper_group(&decoded->pile, i), error);
    return status;
}

static void count_notes(const partition_writer *writer)
{
    const message_notes *notes = &writer->decoded.notes;
    writer->tally->ignored += notes->ignored;
    writer->tally->errors += notes->errors.count;
    writer->tally->ambiguous += notes->ambiguities.count;
    if (notes->errors.count > 0)
        log_warning("stream %s: skipping bad input in message %" PRIu64 ": %s", writer->stream,
                    notes->errors.sequence, notes->errors.first.message);
    if (notes->ambiguities.count > 0)
        log_warning("stream %s: message %" PRIu64 ": %s", writer->stream,
                    notes->ambiguities.sequence, notes->ambiguities.first.message);
}

static cs_status apply_all(application job, size_t count, cs_error *error)
{
    decoded_messages *decoded = &job.writer->decoded;
    decoded->notes = (message_notes){0};
    for (; count > 0; job.messages += decoded->count, count -= decoded->count)
        if (messages_decode(job.messages, count, decoded, error) || apply_decoded(job, error))
            return error->status;
    count_notes(job.writer);
    return CS_OK;
}

static int by_subject(const void *left, const void *right)
{
    const stream_message *a = left;
    const stream_message *b = right;
    if (a->subject.size != b->subject.size)
        return a->subject.size < b->subject.size ? -1 : 1;
    int order = memcmp(a->subject.data, b->subject.data, a->subject.size);
    return order ? order : (a->sequence > b->sequence) - (a->sequence < b->sequence);
}

/* Subjects share no part, so only the order within each matters. */
static cs_status apply_by_subject(application job, size_t count, cs_error *error)
{
    stream_message sorted[PARTITION_MAX_MESSAGES];
    job.messages = memcpy(sorted, job.messages, count * sizeof *sorted);
    qsort(sorted, count, sizeof *sorted, by_subject);
    return apply_all(job, count, error);
}

cs_status partition_apply(partition_writer *writer, position *at, const stream_message *messages,
                          size_t count, uint64_t now_us, cs_error *error)
{
    for (; count > 0 && messages->sequence <= at->floor; count--)
        messages++;
    application job = {writer, at, messages, .now_us = now_us};
    bool applied = count > 1 && apply_by_subject(job, count, error) == CS_OK;
    /* After a failure they come singly, so that the position stops at the one that must wait. */
    for (; job.messages < messages + count; job.messages++) {
        if (!applied && apply_all(job, 1, error) != CS_OK)
            return cs_fail(error, error->status, "message %" PRIu64 " waits: %s",
                           job.messages->sequence, error->message);
        continuity_pass(at, job.messages->sequence, job.messages->time_us);
    }
    return CS_OK;
}

void partition_writer_free(partition_writer *writer)
{
    grouper_free(&writer->decoded.pile);
}
