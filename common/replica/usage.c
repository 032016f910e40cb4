#include "common/replica/usage.h"

#include "common/sketch/packed.h"

enum {
    KEY_STEP = 512,           /* a small sketch reserves its keys in such steps */
    FULL_KEY_BYTES = 48 << 10 /* and a full one up to this much a part, and any more as it comes */
};

/* The most that a part's counters take when encoded, and its candidates if their names are short.
 */
static size_t counters_size(const cs_params *params)
{
    return cs_packed_size(params) + 2 * cs_params_kept_candidates(params) * CS_MEMBER_BYTES;
}

/* One for each slot that can be live at once. */
static size_t own_parts(const cs_shape *shape)
{
    return (size_t)shape->slots + 1;
}

static bool is_full(const cs_parts *parts, const cs_part_sums *sums)
{
    return parts->reserved || sums->with_counters > 0;
}

/* What is reserved for the own parts' keys, used or not. */
static size_t key_allowance(const cs_shape *shape, const cs_part_sums *sums, bool full)
{
    size_t stepped = (sums->own_keys / KEY_STEP + 1) * KEY_STEP;
    size_t each = CS_PART_BYTES +
                  CS_MIN(cs_params_head_size(&shape->params) * 2 * CS_MEMBER_BYTES, FULL_KEY_BYTES);
    size_t least = full ? own_parts(shape) * each : CS_PART_BYTES + KEY_STEP;
    return sums->own_keys <= least ? least : stepped;
}

static size_t reservation_of(const cs_shape *shape, const cs_part_sums *sums, bool full)
{
    size_t counted = full ? CS_MAX(own_parts(shape), sums->own_with_counters) : 0;
    return sums->other_kept + key_allowance(shape, sums, full) +
           counted * counters_size(&shape->params);
}

size_t cs_shape_reservation(const cs_shape *shape, bool reserved)
{
    return reservation_of(shape, &(cs_part_sums){0}, reserved);
}

static size_t reservation_with(const cs_parts *parts, const cs_part_sums *sums)
{
    return reservation_of(&parts->metadata.shape, sums, is_full(parts, sums));
}

cs_usage cs_parts_usage(const cs_parts *parts)
{
    const cs_part_sums *sums = &parts->sums;
    return (cs_usage){
        .parts = sums->parts,
        .updates = sums->updates,
        .memory = sizeof *parts + sums->memory + parts->view_memory,
        .reservation = cs_metadata_exists(&parts->metadata) ? reservation_with(parts, sums) : 0,
        .streaming = sums->streamed > 0,
    };
}

void cs_part_sums_add(cs_part_sums *sums, const struct cs_part_usage *usage, int sign)
{
    size_t times = (size_t)sign;
    sums->parts += (uint32_t)sign;
    sums->with_counters += usage->has_counters ? (uint32_t)sign : 0;
    sums->own_with_counters += usage->own && usage->has_counters ? (uint32_t)sign : 0;
    sums->streamed += usage->streamed ? (uint32_t)sign : 0;
    sums->open += usage->open ? (uint32_t)sign : 0;
    sums->updates += times * usage->updates;
    sums->memory += times * usage->memory;
    *(usage->own ? &sums->own_keys : &sums->other_kept) += times * usage->kept;
    sums->bound += (unsigned __int128)((__int128)sign * usage->bound);
}

struct cs_part_usage cs_part_usage_of(const cs_parts *parts, const cs_part *part, bool own)
{
    struct cs_part_usage usage = {.memory = CS_BARE_PART_BYTES + cs_part_memory(part),
                                  .kept = CS_PART_BYTES,
                                  .updates = part->header.updates,
                                  .bound = part->bound,
                                  .own = own,
                                  .has_counters = part->has_counters,
                                  .streamed = part->usage.streamed,
                                  .open = part->open || part->backlog};
    usage.kept += own || part->written ? cs_part_key_bytes(part) : part->encoded->size;
    if (!own && part->written && part->has_counters)
        usage.kept += counters_size(cs_parts_params(parts));
    return usage;
}

static size_t growth_to(const cs_parts *parts, const cs_part_sums *after)
{
    size_t before = reservation_with(parts, &parts->sums);
    return CS_MAX(reservation_with(parts, after), before) - before;
}

size_t cs_parts_growth(const cs_parts *parts, const cs_encoded *encoded)
{
    const cs_params *params = cs_parts_params(parts);
    const cs_slot *slot = cs_parts_slot(parts, encoded->header.slot_ms);
    const cs_part *held = slot ? cs_slot_find(slot, &encoded->header) : NULL;
    struct cs_part_usage added = {.kept = CS_PART_BYTES + encoded->bytes.size,
                                  .has_counters = cs_encoded_has_counters(encoded, params)};
    cs_part_sums after = parts->sums;
    if (held)
        cs_part_sums_add(&after, &held->usage, -1);
    if (slot && (!held || added.kept > held->usage.kept))
        added.kept += cs_slot_growth(slot, params, encoded) / (held ? 8 : 1);
    cs_part_sums_add(&after, &added, 1);
    return growth_to(parts, &after);
}

cs_room cs_parts_room(const cs_parts *parts, const cs_part *part, size_t spare)
{
    const cs_shape *shape = &parts->metadata.shape;
    const cs_part_sums *sums = &parts->sums;
    cs_room room = {part->usage.kept - CS_PART_BYTES, part->has_counters};
    if (!part->usage.own && part->has_counters)
        room.key_bytes -= CS_MIN(room.key_bytes, counters_size(&shape->params));
    if (part->usage.own)
        room.key_bytes += key_allowance(shape, sums, is_full(parts, sums)) - sums->own_keys;
    room.key_bytes = cs_saturating_sum(room.key_bytes, spare - CS_MIN(spare, KEY_STEP));
    if (!room.counters) {
        cs_part_sums after = *sums;
        struct cs_part_usage added = {.own = part->usage.own, .has_counters = true};
        added.kept = added.own ? 0 : counters_size(&shape->params);
        cs_part_sums_add(&after, &added, 1);
        room.counters = growth_to(parts, &after) <= spare;
    }
    return room;
}

bool cs_parts_can_start(const cs_parts *parts, size_t spare)
{
    cs_part_sums after = parts->sums;
    after.own_keys += CS_PART_BYTES;
    return parts->reserved || growth_to(parts, &after) <= spare;
}
