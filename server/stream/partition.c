#include "server/stream/partition.h"

#include "server/base/log.h"
#include "server/stream/continuity.h"

#include <inttypes.h>

/* A message on its way into the sketches. */
typedef struct application {
    partition_writer *writer;
    const position *at;
    const stream_message *message;
    uint64_t now_us;
} application;

static uint64_t id_half(const application *job, cs_span sketch, uint64_t slot_ms, uint64_t half)
{
    const cs_span names[] = {cs_span_of(job->writer->stream), job->message->subject, sketch};
    uint64_t hash = cs_mix(cs_mix(half, job->at->identity), slot_ms);
    for (size_t i = 0; i < CS_COUNT_OF(names); i++)
        hash = cs_mix(hash, cs_key_id(names[i], hash));
    return hash;
}

/* The header of the message's part, were this the part's first message. */
static cs_part_header first_header(const application *job, const cs_parts *parts, cs_span sketch)
{
    uint64_t slot_ms = cs_shape_slot_at(&parts->metadata.shape, job->message->time_us / 1000);
    return (cs_part_header){
        .id = {id_half(job, sketch, slot_ms, 0), id_half(job, sketch, slot_ms, 1)},
        .slot_ms = slot_ms,
        .writer = cs_parts_writer(parts, CS_STREAM_WRITER),
        .born_us = job->message->time_us};
}

/* A part that may have missed messages starts a new incarnation, and so forks from any copy that
 * did not miss the very same. */
static cs_part_header next_header(const application *job, cs_part_header header,
                                  const cs_batch *batch)
{
    uint64_t sequence = job->message->sequence;
    bool unbroken = header.incarnation_count > 0 && header.version >= job->at->floor;
    uint64_t incarnation = unbroken ? header.lineage[header.incarnation_count - 1].id
                                    : cs_mix(header.version, sequence);
    cs_header_advance(&header, sequence, incarnation);
    header.updates += batch->count;
    return header;
}

/* Gives the part, which may be NULL so far, a table of counters. */
static cs_status open_part(entry *named, const cs_part_header *header, cs_part **part,
                           cs_error *error)
{
    cs_parts *parts = &named->parts;
    cs_status status =
        registry_check_memory(named->home, cs_params_memory(&parts->metadata.shape.params), error);
    if (status == CS_OK && !*part)
        status = cs_parts_start(parts, header, part, error);
    if (status == CS_OK)
        status = cs_parts_open(parts, *part, error);
    registry_account(named);
    return status;
}

static cs_status write_share(const application *job, entry *named, const sketch_share *updates,
                             cs_error *error)
{
    cs_parts *parts = &named->parts;
    cs_part_header header = first_header(job, parts, updates->sketch);
    if (header.slot_ms < cs_shape_oldest_slot(&parts->metadata.shape, job->now_us / 1000))
        return CS_OK;
    cs_part *part = cs_parts_find(parts, &header);
    if (part && part->header.version >= job->message->sequence) {
        job->writer->tally->repeats++;
        return CS_OK;
    }
    cs_status status = part && part->open ? CS_OK : open_part(named, &header, &part, error);
    if (status != CS_OK)
        return status;
    header = next_header(job, part->header, &updates->batch);
    status = cs_parts_replay(parts, part, &updates->batch, &header, error);
    if (status == CS_OK)
        job->writer->tally->updates += updates->batch.count;
    return status;
}

static cs_status apply_share(const application *job, const sketch_share *updates, cs_error *error)
{
    registry *sketches = job->writer->sketches;
    uint64_t time_us = job->message->time_us;
    entry *named = registry_lookup(sketches, updates->sketch);
    if (named && time_us <= named->parts.metadata.marks.reset_us)
        return CS_OK;

    /* A sketch dates from the message that creates it, so that a replay undoes no later delete. */
    cs_status status = CS_OK;
    if (!named || !cs_metadata_exists(&named->parts.metadata))
        status = registry_obtain(sketches, updates->sketch, time_us, &named, error);
    return status == CS_OK ? write_share(job, named, updates, error) : status;
}

static void count_rest(const partition_writer *writer, const stream_message *message)
{
    const decoded_message *decoded = &writer->decoded;
    writer->tally->ignored += decoded->ignored;
    writer->tally->errors += decoded->errors;
    if (decoded->errors > 0)
        log_warning("stream %s: skipping bad input in message %" PRIu64 ": %s", writer->stream,
                    message->sequence, decoded->first_error.message);
}

cs_status partition_apply(partition_writer *writer, position *at, const stream_message *message,
                          uint64_t now_us, cs_error *error)
{
    if (message->sequence <= at->floor)
        return CS_OK;
    const application job = {writer, at, message, now_us};
    cs_status status = message_decode(message, &writer->decoded, error);
    if (status != CS_OK)
        return status;
    for (const sketch_share *each = writer->decoded.shares; each; each = each->next) {
        status = apply_share(&job, each, error);
        if (status == CS_OVERFLOW) /* which every worker finds alike */
            decoded_message_fault(&writer->decoded, error);
        else if (status != CS_OK)
            return cs_fail(error, status, "message %" PRIu64 " waits: %s", message->sequence,
                           error->message);
    }
    count_rest(writer, message);
    continuity_pass(at, message->sequence, message->time_us);
    return CS_OK;
}

void partition_writer_free(partition_writer *writer)
{
    decoded_message_free(&writer->decoded);
}
