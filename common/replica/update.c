#include "common/replica/update.h"

#include "common/replica/view.h"

/* A change to the own part: a batch, or else a multiple of a sketch. */
typedef struct change {
    const cs_batch *batch;
    const cs_sketch *sketch;
    int64_t weight;
    uint64_t updates;
} change;

static cs_status apply(cs_sketch *target, const change *what, cs_error *error)
{
    return what->batch ? cs_sketch_apply(target, what->batch, error)
                       : cs_sketch_merge(target, what->sketch, what->weight, error);
}

static cs_part *find_own(const cs_parts *parts, uint64_t slot_ms)
{
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);)
        if (walk.part->header.slot_ms == slot_ms && cs_parts_owns(parts, walk.part))
            return walk.part;
    return NULL;
}

static cs_part_header new_header(const cs_parts *parts, uint64_t slot_ms, uint64_t now_us)
{
    cs_writer *writer = parts->writer;
    cs_part_header header = {.slot_ms = slot_ms,
                             .writer = cs_parts_writer(parts, writer->id),
                             .born_us = CS_MAX(now_us, parts->metadata.marks.reset_us + 1)};
    header.id.low = cs_splitmix64(&writer->dice);
    header.id.high = cs_splitmix64(&writer->dice) ^ writer->incarnation;
    return header;
}

/* Makes the own part of the present slot `current`, and opens it. */
static cs_status choose_current(cs_parts *parts, uint64_t now_us, cs_error *error)
{
    uint64_t slot_ms = cs_shape_slot_at(&parts->metadata.shape, now_us / 1000);
    cs_part *part = parts->current;
    if (part && part->header.slot_ms == slot_ms && cs_parts_owns(parts, part))
        return CS_OK;

    cs_status status = CS_OK;
    cs_parts_expire(parts, now_us / 1000);
    part = find_own(parts, slot_ms);
    if (!part) {
        cs_part_header header = new_header(parts, slot_ms, now_us);
        status = cs_parts_start(parts, &header, &part, error);
    }
    if (status == CS_OK)
        status = cs_parts_open(parts, part, error);
    if (status != CS_OK)
        return status;

    parts->current = part;
    parts->others_bound = 0;
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);)
        parts->others_bound += walk.part == part ? 0 : cs_part_bound(walk.part);
    return CS_OK;
}

/* Whether the bounds alone show that the sum of all parts has room for the change. */
static bool surely_fits(const cs_parts *parts, const change *what)
{
    if (parts->others_bound == 0)
        return true; /* the own part is the sum, and checks itself */
    unsigned __int128 growth;
    if (what->batch)
        growth = cs_batch_weight(what->batch);
    else
        growth = (unsigned __int128)what->sketch->bound *
                 (what->weight < 0 ? 0 - (uint64_t)what->weight : (uint64_t)what->weight);
    return parts->others_bound + parts->current->open->bound + growth <= INT64_MAX;
}

/* Tries the change on the sum. One that peers have already overflowed holds nothing back. */
static cs_status try_on_sum(cs_parts *parts, const change *what, cs_error *error)
{
    cs_sketch_measure(parts->current->open);
    if (surely_fits(parts, what))
        return CS_OK;

    cs_view view;
    cs_status status = cs_view_open(parts, CS_ALL_TIME, &view, error);
    if (status != CS_OK)
        return status == CS_OVERFLOW ? CS_OK : status;
    cs_view_close(&view);
    parts->cache.stamp = 0;
    return apply(parts->cache.sum, what, error);
}

static cs_status write_own(cs_parts *parts, const change *what, uint64_t now_us, cs_error *error)
{
    cs_status status = choose_current(parts, now_us, error);
    if (status == CS_OK && !surely_fits(parts, what))
        status = try_on_sum(parts, what, error);
    if (status == CS_OK)
        status = apply(parts->current->open, what, error);
    if (status != CS_OK)
        return status;

    cs_part_header *header = &parts->current->header;
    cs_header_advance(header, header->version + 1, parts->writer->incarnation);
    header->updates += what->updates;
    cs_parts_written(parts, parts->current, what->batch);
    return CS_OK;
}

cs_status cs_parts_update(cs_parts *parts, const cs_batch *batch, uint64_t now_us, cs_error *error)
{
    return write_own(parts, &(change){.batch = batch, .updates = batch->count}, now_us, error);
}

cs_status cs_parts_add(cs_parts *parts, const cs_sketch *sketch, int64_t weight, uint64_t updates,
                       uint64_t now_us, cs_error *error)
{
    change what = {.sketch = sketch, .weight = weight, .updates = updates};
    return write_own(parts, &what, now_us, error);
}

cs_status cs_parts_replay(cs_parts *parts, cs_part *part, const cs_batch *batch,
                          const cs_part_header *after, cs_error *error)
{
    cs_status status = cs_parts_open(parts, part, error);
    if (status == CS_OK)
        status = cs_sketch_apply(part->open, batch, error);
    if (status != CS_OK)
        return status;
    part->header = *after;
    cs_parts_written(parts, part, batch);
    return CS_OK;
}
