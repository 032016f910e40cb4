#include "common/replica/merge.h"

#include "common/replica/view.h"

#include <stdlib.h>

/* Whether a side's sketch outlives the later of the two sides' deletes. */
static bool survives(const cs_metadata *side, const cs_metadata *other)
{
    return cs_metadata_exists(side) && side->marks.alive_us > other->marks.deleted_us;
}

bool cs_merge_creates(const cs_parts *parts, const cs_metadata *theirs, cs_sender sender)
{
    const cs_metadata *ours = &parts->metadata;
    return sender != CS_FROM_UPSTREAM && survives(theirs, ours) && !survives(ours, theirs);
}

static cs_status check_shapes(const cs_shape *ours, const cs_shape *theirs, cs_sender sender,
                              cs_error *error)
{
    if (sender == CS_FROM_UPSTREAM)
        return cs_shape_check_merge(ours, theirs, true, error);
    return cs_shape_check_merge(theirs, ours, sender == CS_FROM_DOWNSTREAM, error);
}

cs_status cs_merge_metadata(cs_parts *parts, const cs_metadata *theirs, cs_sender sender,
                            cs_error *error)
{
    const cs_metadata *ours = &parts->metadata;
    if (survives(ours, theirs) && survives(theirs, ours)) {
        cs_status status = check_shapes(&ours->shape, &theirs->shape, sender, error);
        if (status != CS_OK)
            return status;
    }

    cs_metadata merged = *ours;
    if (cs_merge_creates(parts, theirs, sender))
        merged.shape = theirs->shape;
    if (sender != CS_FROM_UPSTREAM)
        merged.marks.alive_us = CS_MAX(ours->marks.alive_us, theirs->marks.alive_us);
    merged.marks.reset_us = CS_MAX(ours->marks.reset_us, theirs->marks.reset_us);
    merged.marks.deleted_us = CS_MAX(ours->marks.deleted_us, theirs->marks.deleted_us);
    if (memcmp(&merged.marks, &ours->marks, sizeof merged.marks) != 0)
        cs_parts_set_metadata(parts, &merged);
    return CS_OK;
}

static cs_verdict compare_versions(const cs_part *held, const cs_part_header *offered, bool better)
{
    if (!held)
        return CS_WANTED;
    if (cs_headers_fork(&held->header, offered))
        return CS_FORKED;
    if (offered->version == held->header.version)
        return better && !held->has_head ? CS_WANTED : CS_HELD;
    return offered->version > held->header.version ? CS_WANTED : CS_BEHIND;
}

cs_verdict cs_merge_judge(cs_parts *parts, const cs_part_header *header, bool has_head,
                          uint64_t now_ms)
{
    const cs_metadata *metadata = &parts->metadata;
    if (!cs_metadata_exists(metadata) || header->born_us <= metadata->marks.reset_us)
        return CS_HELD;
    if (header->slot_ms < cs_shape_oldest_slot(&metadata->shape, now_ms))
        return CS_EXPIRED;

    cs_part *held = cs_parts_find(parts, header);
    cs_writer *writer = parts->writer;
    bool own = header->writer == cs_parts_writer(parts, writer->id);
    cs_verdict verdict =
        compare_versions(held, header, has_head && !own && metadata->shape.params.top > 0);
    if (own && (verdict == CS_WANTED || verdict == CS_FORKED) && writer->observe)
        writer->observe(parts, CS_PART_CONTESTED, held, NULL);
    return verdict;
}

/* A copy of an encoding for this sketch: under `header`, and in its size. */
static cs_status adapt(const cs_parts *parts, const cs_encoded *encoded,
                       const cs_part_header *header, const cs_shape *shape, cs_blob **blob,
                       cs_encoded *adapted, cs_error *error)
{
    const cs_shape *own = &parts->metadata.shape;
    cs_status status =
        cs_encoded_convert(encoded, header, &shape->params, &own->params, CS_FORMAT_2, blob, error);
    if (status != CS_OK)
        return status;
    if (cs_params_cells(&shape->params) != cs_params_cells(&own->params))
        return cs_encoded_read(cs_blob_span(*blob), own, adapted, error);
    *adapted = cs_encoded_of(*blob, encoded->bound);
    return CS_OK;
}

cs_status cs_merge_part(cs_parts *parts, const cs_encoded *encoded, const cs_shape *shape,
                        uint64_t now_ms, cs_verdict *verdict, cs_error *error)
{
    *verdict = cs_merge_judge(parts, &encoded->header, !encoded->totals.floor_unknown, now_ms);
    if (*verdict != CS_WANTED)
        return CS_OK;
    cs_blob *blob = NULL;
    cs_encoded adapted;
    cs_status status = cs_shape_check_merge(shape, &parts->metadata.shape, true, error);
    if (status == CS_OK)
        status = adapt(parts, encoded, &encoded->header, shape, &blob, &adapted, error);
    if (status == CS_OK)
        status = cs_parts_put(parts, blob, &adapted, error);
    cs_blob_release(blob);
    return status;
}

/* The header under which a file's part enters a sketch with this mark. */
static cs_part_header past_mark(cs_part_header header, uint64_t mark_us)
{
    if (header.born_us <= mark_us) {
        header.id = (cs_part_id){cs_mix(mark_us, header.id.low), cs_mix(mark_us, header.id.high)};
        header.writer = cs_mix(mark_us, header.writer);
        header.born_us = mark_us + 1;
    }
    return header;
}

/* The parts of a file that are to be taken, made ready before any of them is. */
typedef struct plan {
    cs_blob **blobs;
    cs_encoded *encodings;
    cs_merged merged;
} plan;

static cs_status plan_part(cs_parts *parts, const cs_file *file, const cs_encoded *encoded,
                           uint64_t now_ms, plan *ready, cs_error *error)
{
    cs_part_header header = past_mark(encoded->header, parts->metadata.marks.reset_us);
    cs_verdict verdict = cs_merge_judge(parts, &header, !encoded->totals.floor_unknown, now_ms);
    if (verdict == CS_FORKED)
        return cs_fail(error, CS_CONFLICT,
                       "a part has forked: the file and the sketch hold different histories of "
                       "it, from a data directory that was copied or restored");
    if (verdict != CS_WANTED) {
        ++*(verdict == CS_EXPIRED ? &ready->merged.expired : &ready->merged.held);
        return CS_OK;
    }
    size_t at = ready->merged.taken++;
    return adapt(parts, encoded, &header, &file->shape, &ready->blobs[at], &ready->encodings[at],
                 error);
}

cs_status cs_merge_file(cs_parts *parts, const cs_file *file, uint64_t now_ms, cs_merged *merged,
                        cs_error *error)
{
    plan ready = {.blobs = calloc(file->count + 1, sizeof(cs_blob *)),
                  .encodings = calloc(file->count + 1, sizeof(cs_encoded))};
    cs_status status = ready.blobs && ready.encodings
                           ? cs_shape_check_merge(&file->shape, &parts->metadata.shape, true, error)
                           : cs_fail_memory(error);
    for (size_t i = 0; status == CS_OK && i < file->count; i++)
        status = plan_part(parts, file, &file->encodings[i], now_ms, &ready, error);
    if (status == CS_OK && ready.merged.taken > 0)
        status = cs_parts_check_sum(parts, ready.encodings, ready.merged.taken, error);
    for (size_t i = 0; i < ready.merged.taken; i++) {
        if (status == CS_OK)
            status = cs_parts_put(parts, ready.blobs[i], &ready.encodings[i], error);
        cs_blob_release(ready.blobs[i]);
    }
    free(ready.blobs);
    free(ready.encodings);
    *merged = ready.merged;
    return status;
}

cs_status cs_merge_weighted(cs_parts *parts, const cs_file *file, int64_t weight, uint64_t now_us,
                            cs_error *error)
{
    cs_timed_change now = {now_us / 1000, {.weight = weight, .updates = cs_file_updates(file)}};
    cs_sketch *sum = NULL;
    cs_status status = cs_params_check_shrink(&file->shape.params, cs_parts_params(parts), error);
    if (status == CS_OK)
        status = cs_file_sum(file, cs_parts_params(parts), &sum, error);
    now.change.sketch = sum;
    if (status == CS_OK)
        status = cs_parts_write(parts, &now, 1, now_us, error);
    cs_sketch_free(sum);
    return status;
}

/* What a file's part is added as. */
typedef struct addition {
    cs_sketch *sketch;
    cs_batcher keys;
    cs_batch batch;
} addition;

/* A part that is all head is a batch of its keys, which costs far less to apply and to store. */
static bool is_batch(const cs_encoded *part)
{
    return cs_totals_exact(&part->totals) && !part->totals.total_unknown && part->members.count > 0;
}

/* False if memory runs out. */
static bool prepare(const cs_encoded *part, const cs_params *params, addition *room,
                    cs_change *change)
{
    *change = (cs_change){.weight = 1, .updates = part->header.updates};
    if (!is_batch(part)) {
        change->sketch = room->sketch = cs_decode(part, params);
        return room->sketch != NULL;
    }
    for (cs_reader list = {.rest = part->members.bytes}; list.rest.size > 0;) {
        cs_member member;
        cs_span key = cs_encoded_next_key(&list, params->seed, &member);
        if (!cs_batcher_add(&room->keys, key, member.count))
            return false;
    }
    room->batch = cs_batcher_batch(&room->keys);
    change->batch = &room->batch;
    return true;
}

cs_status cs_merge_slots(cs_parts *parts, const cs_file *file, uint64_t now_us, cs_error *error)
{
    cs_timed_change *changes = calloc(file->count + 1, sizeof *changes);
    addition *rooms = calloc(file->count + 1, sizeof *rooms);
    cs_status status = changes && rooms
                           ? cs_shape_check_merge(&file->shape, &parts->metadata.shape, true, error)
                           : cs_fail_memory(error);
    for (size_t i = 0; status == CS_OK && i < file->count; i++) {
        changes[i].time_ms = file->encodings[i].header.slot_ms;
        if (!prepare(&file->encodings[i], &file->shape.params, &rooms[i], &changes[i].change))
            status = cs_fail_memory(error);
    }
    if (status == CS_OK)
        status = cs_parts_write(parts, changes, file->count, now_us, error);
    for (size_t i = 0; rooms && i < file->count; i++) {
        cs_sketch_free(rooms[i].sketch);
        cs_batcher_free(&rooms[i].keys);
    }
    free(rooms);
    free(changes);
    return status;
}

cs_status cs_file_load(cs_span bytes, cs_parts *parts, uint64_t *time_ms, cs_error *error)
{
    cs_file file;
    cs_status status = cs_file_read(bytes, &file, error);
    if (status != CS_OK)
        return status;
    cs_merged merged;
    *time_ms = file.time_ms;
    cs_parts_create(parts, &file.shape, 0);
    status = cs_merge_file(parts, &file, file.time_ms, &merged, error);
    cs_file_free(&file);
    return status;
}
