#include "common/merge.h"

#include "common/packed.h"
#include "common/view.h"

#include <stdlib.h>

/* Whether a side's sketch outlives the later of the two sides' deletes. */
static bool survives(const cs_heading *side, const cs_heading *other)
{
    return cs_heading_exists(side) && side->marks.alive_us > other->marks.deleted_us;
}

bool cs_merge_creates(const cs_parts *parts, const cs_heading *theirs, cs_sender sender)
{
    const cs_heading *ours = &parts->heading;
    return sender != CS_FROM_UPSTREAM && survives(theirs, ours) && !survives(ours, theirs);
}

static cs_status check_shapes(const cs_shape *ours, const cs_shape *theirs, cs_sender sender,
                              cs_error *error)
{
    if (sender == CS_FROM_UPSTREAM)
        return cs_shape_check_merge(ours, theirs, true, error);
    return cs_shape_check_merge(theirs, ours, sender == CS_FROM_DOWNSTREAM, error);
}

cs_status cs_merge_heading(cs_parts *parts, const cs_heading *theirs, cs_sender sender,
                           cs_error *error)
{
    const cs_heading *ours = &parts->heading;
    if (survives(ours, theirs) && survives(theirs, ours)) {
        cs_status status = check_shapes(&ours->shape, &theirs->shape, sender, error);
        if (status != CS_OK)
            return status;
    }

    cs_heading merged = *ours;
    if (cs_merge_creates(parts, theirs, sender))
        merged.shape = theirs->shape;
    if (sender != CS_FROM_UPSTREAM)
        merged.marks.alive_us = CS_MAX(ours->marks.alive_us, theirs->marks.alive_us);
    merged.marks.reset_us = CS_MAX(ours->marks.reset_us, theirs->marks.reset_us);
    merged.marks.deleted_us = CS_MAX(ours->marks.deleted_us, theirs->marks.deleted_us);
    if (memcmp(&merged.marks, &ours->marks, sizeof merged.marks) != 0)
        cs_parts_set_heading(parts, &merged);
    return CS_OK;
}

static cs_verdict compare_versions(const cs_part *held, const cs_label *offered)
{
    if (!held)
        return CS_WANTED;
    if (cs_labels_fork(&held->label, offered))
        return CS_FORKED;
    if (offered->version == held->label.version)
        return CS_HELD;
    return offered->version > held->label.version ? CS_WANTED : CS_BEHIND;
}

cs_verdict cs_merge_judge(cs_parts *parts, const cs_label *label, uint64_t now_ms)
{
    const cs_heading *heading = &parts->heading;
    if (!cs_heading_exists(heading) || label->born_us <= heading->marks.reset_us)
        return CS_HELD;
    if (label->slot_ms < cs_shape_oldest_slot(&heading->shape, now_ms))
        return CS_EXPIRED;

    cs_part *held = cs_parts_find(parts, label);
    cs_verdict verdict = compare_versions(held, label);
    cs_writer *writer = parts->writer;
    bool own = label->writer == cs_parts_writer(parts, writer->id);
    if (own && (verdict == CS_WANTED || verdict == CS_FORKED) && writer->observe)
        writer->observe(parts, CS_PART_CONTESTED, held, NULL);
    return verdict;
}

/* A copy of an image for this sketch: under `label`, and in its size. */
static cs_status adapt(const cs_parts *parts, const cs_image *image, const cs_label *label,
                       const cs_shape *shape, cs_blob **blob, cs_image *adapted, cs_error *error)
{
    const cs_shape *own = &parts->heading.shape;
    cs_status status = cs_image_convert(image, label, &shape->params, &own->params, blob, error);
    if (status != CS_OK)
        return status;
    if (cs_params_cells(&shape->params) != cs_params_cells(&own->params))
        return cs_image_read(cs_blob_span(*blob), own, adapted, error);
    *adapted = cs_image_of(*blob);
    adapted->bound = image->bound;
    return CS_OK;
}

cs_status cs_merge_part(cs_parts *parts, const cs_image *image, const cs_shape *shape,
                        uint64_t now_ms, cs_verdict *verdict, cs_error *error)
{
    *verdict = cs_merge_judge(parts, &image->label, now_ms);
    if (*verdict != CS_WANTED)
        return CS_OK;
    cs_blob *blob = NULL;
    cs_image adapted;
    cs_status status = cs_shape_check_merge(shape, &parts->heading.shape, true, error);
    if (status == CS_OK)
        status = adapt(parts, image, &image->label, shape, &blob, &adapted, error);
    if (status == CS_OK)
        status = cs_parts_put(parts, blob, &adapted, error);
    cs_blob_release(blob);
    return status;
}

/* The label under which a file's part enters a sketch with this mark. */
static cs_label past_mark(cs_label label, uint64_t mark_us)
{
    if (label.born_us <= mark_us) {
        label.id = (cs_part_id){cs_mix(mark_us, label.id.low), cs_mix(mark_us, label.id.high)};
        label.writer = cs_mix(mark_us, label.writer);
        label.born_us = mark_us + 1;
    }
    return label;
}

/* The parts of a file that are to be taken, made ready before any of them is. */
typedef struct plan {
    cs_blob **blobs;
    cs_image *images;
    cs_merged merged;
} plan;

static cs_status plan_part(cs_parts *parts, const cs_export *file, const cs_image *image,
                           uint64_t now_ms, plan *ready, cs_error *error)
{
    cs_label label = past_mark(image->label, parts->heading.marks.reset_us);
    cs_verdict verdict = cs_merge_judge(parts, &label, now_ms);
    if (verdict == CS_FORKED)
        return cs_fail(error, CS_CONFLICT,
                       "a part has forked: the file and the sketch hold different histories of "
                       "it, from a data directory that was copied or restored");
    if (verdict != CS_WANTED) {
        ++*(verdict == CS_EXPIRED ? &ready->merged.expired : &ready->merged.held);
        return CS_OK;
    }
    size_t at = ready->merged.taken++;
    return adapt(parts, image, &label, &file->shape, &ready->blobs[at], &ready->images[at], error);
}

cs_status cs_merge_export(cs_parts *parts, const cs_export *file, uint64_t now_ms,
                          cs_merged *merged, cs_error *error)
{
    plan ready = {.blobs = calloc(file->count + 1, sizeof(cs_blob *)),
                  .images = calloc(file->count + 1, sizeof(cs_image))};
    cs_status status = ready.blobs && ready.images
                           ? cs_shape_check_merge(&file->shape, &parts->heading.shape, true, error)
                           : cs_fail_memory(error);
    for (size_t i = 0; status == CS_OK && i < file->count; i++)
        status = plan_part(parts, file, &file->images[i], now_ms, &ready, error);
    if (status == CS_OK && ready.merged.taken > 0)
        status = cs_parts_check_sum(parts, ready.images, ready.merged.taken, error);
    for (size_t i = 0; i < ready.merged.taken; i++) {
        if (status == CS_OK)
            status = cs_parts_put(parts, ready.blobs[i], &ready.images[i], error);
        cs_blob_release(ready.blobs[i]);
    }
    free(ready.blobs);
    free(ready.images);
    *merged = ready.merged;
    return status;
}

static cs_status sum_file(const cs_export *file, cs_sketch *sum, cs_error *error)
{
    for (size_t i = 0; i < file->count; i++)
        if (!cs_packed_add(sum, file->images[i].counters, &file->shape.params))
            return cs_fail(error, CS_OVERFLOW, "the sum of the file's parts overflows a counter");
    cs_sketch_measure(sum);
    for (size_t i = 0; i < file->count; i++)
        cs_image_nominate(&file->images[i], sum);
    return CS_OK;
}

cs_status cs_merge_weighted(cs_parts *parts, const cs_export *file, int64_t weight, uint64_t now_us,
                            cs_error *error)
{
    const cs_params *params = &parts->heading.shape.params;
    uint64_t updates = 0;
    for (size_t i = 0; i < file->count; i++)
        updates += file->images[i].label.updates;

    cs_sketch *sum = NULL;
    cs_status status = cs_params_check_shrink(&file->shape.params, params, error);
    if (status == CS_OK)
        status = cs_sketch_new(params, &sum, error);
    if (status == CS_OK)
        status = sum_file(file, sum, error);
    if (status == CS_OK)
        status = cs_parts_add(parts, sum, weight, updates, now_us, error);
    cs_sketch_free(sum);
    return status;
}
