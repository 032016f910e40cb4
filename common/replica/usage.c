/*
 * What a sketch's parts take in memory, and what they may come to take.
 *
 * The reservation covers every table that the node's own updates and queries can call for. A sketch
 * that was let in under a limit on the reservation therefore keeps working when that limit is
 * reached.
 */
#include "common/replica/parts.h"

/* The tables for own parts: one for each slot that can be live at once. */
static size_t own_tables(const cs_shape *shape)
{
    return (size_t)shape->slots + 1;
}

size_t cs_shape_reservation(const cs_shape *shape)
{
    size_t sums = shape->window_ms != 0;
    return (own_tables(shape) + sums) * cs_params_memory(&shape->params);
}

static size_t sketch_memory(const cs_sketch *sketch)
{
    return sketch ? cs_sketch_memory(sketch) : 0;
}

/* Returns how many tables the slot's foreign parts call for. */
static size_t count_slot(const cs_parts *parts, const cs_slot *slot, cs_usage *usage)
{
    size_t foreign_open = 0;
    bool foreign_packed = false;
    for (size_t i = 0; i < slot->count; i++) {
        const cs_part *part = slot->parts[i];
        size_t packed_size = sizeof *part + (part->encoded ? part->encoded->size : 0);
        usage->updates += part->header.updates;
        usage->memory += packed_size + sketch_memory(part->open);
        usage->reservation += packed_size;
        usage->streaming |= part->header.writer == cs_parts_writer(parts, CS_STREAM_WRITER);
        if (!cs_parts_owns(parts, part)) {
            foreign_open += part->open != NULL;
            foreign_packed |= !part->open;
        }
    }
    usage->parts += slot->count;
    usage->memory += sketch_memory(slot->rest);
    return foreign_open + foreign_packed;
}

cs_usage cs_parts_usage(const cs_parts *parts)
{
    cs_usage usage = {.memory = sizeof *parts + sketch_memory(parts->cache.sum)};
    if (!cs_metadata_exists(&parts->metadata))
        return usage;

    const cs_shape *shape = &parts->metadata.shape;
    size_t tables = 0;
    for (size_t i = 0; i < parts->slot_count; i++)
        tables += count_slot(parts, &parts->slots[i], &usage);
    if (tables > 0 && shape->window_ms == 0)
        tables++; /* for their sum with the own part */
    usage.reservation += cs_shape_reservation(shape) + tables * cs_params_memory(&shape->params);
    usage.reservation = CS_MAX(usage.reservation, usage.memory);
    return usage;
}
