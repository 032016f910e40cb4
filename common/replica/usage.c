#include "common/replica/usage.h"

#include "common/sketch/packed.h"

enum {
    KEY_STEP = 512,           /* a small sketch reserves its keys in such steps */
    FULL_KEY_BYTES = 48 << 10 /* and a full one up to this much a part, and any more as it comes */
};

/* The most that a part's counters take when encoded, and its candidates besides their names. */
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

static size_t less(size_t size, size_t taken)
{
    return size - CS_MIN(size, taken);
}

cs_usage cs_parts_usage(const cs_parts *parts)
{
    const cs_part_sums *sums = &parts->sums;
    bool exists = cs_metadata_exists(&parts->metadata);
    size_t reservation = exists ? reservation_with(parts, sums) : 0;
    size_t full_size = exists ? cs_shape_reservation(&parts->metadata.shape, true) : 0;
    return (cs_usage){
        .parts = sums->parts,
        .updates = sums->updates,
        .memory = sizeof *parts + sums->memory + parts->view_memory,
        .reservation = reservation,
        .surplus = less(reservation, sums->other_kept + full_size),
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

/* Adds parts of one slot to the sums. */
static void add_to_slot(const cs_parts *parts, const cs_encoded *encodings, size_t count,
                        bool closely, cs_part_sums *sums)
{
    static const cs_slot empty;
    const cs_params *params = cs_parts_params(parts);
    const cs_slot *slot = cs_parts_slot(parts, encodings[0].header.slot_ms);
    bool grows = false;
    for (const cs_encoded *each = encodings; each < encodings + count; each++) {
        const cs_part *held = slot ? cs_slot_find(slot, &each->header) : NULL;
        struct cs_part_usage added = {.kept = CS_PART_BYTES + each->bytes.size,
                                      .has_counters = cs_encoded_has_counters(each, params)};
        if (held)
            cs_part_sums_add(sums, &held->usage, -1);
        cs_part_sums_add(sums, &added, 1);
        grows |= !held || each->header.version > held->header.version;
    }
    if (grows)
        sums->other_kept += cs_slot_growth(slot ? slot : &empty, params, encodings, count, closely);
}

static size_t growth_from(const cs_parts *parts, const cs_encoded *encodings, size_t count,
                          bool closely)
{
    cs_part_sums after = parts->sums;
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && encodings[end].header.slot_ms == encodings[first].header.slot_ms)
            end++;
        add_to_slot(parts, encodings + first, end - first, closely, &after);
    }
    return growth_to(parts, &after);
}

size_t cs_parts_growth(const cs_parts *parts, const cs_encoded *encodings, size_t count,
                       size_t spare)
{
    size_t rough = growth_from(parts, encodings, count, false);
    return rough <= spare ? rough : growth_from(parts, encodings, count, true);
}

/* What a part's keys may take, if the reservation may grow by `spare`. The sketch may be about to
 * become full. */
static cs_key_room key_room(const cs_parts *parts, const cs_part *part, bool full, size_t spare)
{
    const cs_shape *shape = &parts->metadata.shape;
    const cs_part_sums *sums = &parts->sums;
    size_t taken = part->usage.kept - CS_PART_BYTES;
    spare = less(spare, KEY_STEP);
    if (!part->usage.own) {
        taken = less(taken, part->has_counters ? counters_size(&shape->params) : 0);
        return (cs_key_room){cs_saturating_sum(taken, spare), cs_saturating_sum(taken, spare)};
    }

    size_t held = key_allowance(shape, sums, full);
    size_t most = cs_saturating_sum(held, spare);
    size_t granted = held; /* what needs no more surplus */
    if (!full)
        granted = CS_MAX(held, cs_shape_reservation(shape, true));
    else if (!is_full(parts, sums))
        granted = key_allowance(shape, &(cs_part_sums){0}, true);
    size_t surplus = parts->writer->spare_surplus ? parts->writer->spare_surplus(parts) : SIZE_MAX;
    size_t usual = CS_MIN(most, cs_saturating_sum(granted, less(surplus, KEY_STEP)));
    size_t others = sums->own_keys - taken;
    return (cs_key_room){less(usual, others), less(most, others)};
}

cs_part_room cs_parts_room(const cs_parts *parts, const cs_part *part)
{
    if (!parts->writer->spare)
        return (cs_part_room){CS_ANY_ROOM, {SIZE_MAX, SIZE_MAX}};
    size_t spare = parts->writer->spare(parts);
    if (part->has_counters)
        return cs_room_with_counters(key_room(parts, part, true, spare));
    cs_part_sums after = parts->sums;
    struct cs_part_usage added = {.own = part->usage.own, .has_counters = true};
    added.kept = added.own ? 0 : counters_size(cs_parts_params(parts));
    cs_part_sums_add(&after, &added, 1);
    size_t growth = growth_to(parts, &after);
    return (cs_part_room){
        {key_room(parts, part, is_full(parts, &parts->sums), spare).usual, growth <= spare},
        key_room(parts, part, true, less(spare, growth))};
}

bool cs_parts_can_start(const cs_parts *parts, size_t spare)
{
    cs_part_sums after = parts->sums;
    after.own_keys += CS_PART_BYTES;
    return parts->reserved || growth_to(parts, &after) <= spare;
}
