#include "common/replica/parts.h"

#include "common/replica/usage.h"

#include <stdlib.h>

void cs_parts_init(cs_parts *parts, cs_span name, cs_writer *writer)
{
    *parts = (cs_parts){.stamp = 1, .writer = writer, .name_hash = cs_key_id(name, 0)};
}

void cs_parts_forget_view(cs_parts *parts)
{
    if (parts->view)
        parts->free_view(parts->view);
    parts->view = NULL;
    parts->view_memory = 0;
}

void cs_parts_free(cs_parts *parts)
{
    for (size_t i = 0; i < parts->slot_count; i++)
        cs_slot_free(&parts->slots[i]);
    free(parts->slots);
    cs_parts_forget_view(parts);
}

bool cs_parts_next(const cs_parts *parts, cs_walk *walk)
{
    for (; walk->slot < parts->slot_count; walk->slot++, walk->next = 0) {
        const cs_slot *slot = &parts->slots[walk->slot];
        if (walk->next < slot->count) {
            walk->part = slot->parts[walk->next++];
            return true;
        }
    }
    return false;
}

uint64_t cs_parts_writer(const cs_parts *parts, uint64_t writer_id)
{
    uint64_t state = writer_id ^ parts->name_hash;
    return cs_splitmix64(&state);
}

bool cs_parts_owns(const cs_parts *parts, const cs_part *part)
{
    return part->header.writer == cs_parts_writer(parts, parts->writer->id);
}

void cs_parts_recount(cs_parts *parts, cs_part *part)
{
    cs_part_sums_add(&parts->sums, &part->usage, -1);
    part->usage = cs_part_usage_of(parts, part, cs_parts_owns(parts, part));
    cs_part_sums_add(&parts->sums, &part->usage, 1);
}

void cs_parts_recount_slot(cs_parts *parts, cs_slot *slot)
{
    size_t change = cs_slot_memory(slot) - slot->counted;
    slot->counted += change;
    parts->sums.memory += change;
    parts->sums.other_kept += change;
}

static void announce(cs_parts *parts, cs_event event, cs_part *part, const cs_batch *batch)
{
    parts->stamp++;
    cs_parts_forget_view(parts);
    if (part == parts->current && (event == CS_PART_EXPIRED || event == CS_PART_DROPPED))
        parts->current = NULL;
    if (parts->writer->observe)
        parts->writer->observe(parts, event, part, batch);
}

/* Where a slot is, or where it belongs. */
static size_t slot_position(const cs_parts *parts, uint64_t start_ms)
{
    size_t low = 0;
    size_t high = parts->slot_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (parts->slots[middle].start_ms < start_ms)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

cs_slot *cs_parts_slot(const cs_parts *parts, uint64_t start_ms)
{
    size_t at = slot_position(parts, start_ms);
    bool found = at < parts->slot_count && parts->slots[at].start_ms == start_ms;
    return found ? &parts->slots[at] : NULL;
}

cs_part *cs_parts_find(const cs_parts *parts, const cs_part_header *header)
{
    const cs_slot *slot = cs_parts_slot(parts, header->slot_ms);
    return slot ? cs_slot_find(slot, header) : NULL;
}

static bool add_with_slot(cs_parts *parts, cs_part *part)
{
    cs_slot slot = {.start_ms = part->header.slot_ms};
    size_t at = slot_position(parts, slot.start_ms);
    cs_slot *grown = cs_slot_insert(&slot, part)
                         ? realloc(parts->slots, (parts->slot_count + 1) * sizeof slot)
                         : NULL;
    if (!grown) {
        free(slot.parts);
        return false;
    }
    memmove(grown + at + 1, grown + at, (parts->slot_count++ - at) * sizeof slot);
    grown[at] = slot;
    parts->slots = grown;
    return true;
}

/* A part with no contents, which the caller gives it at once. */
static cs_part *add_part(cs_parts *parts, const cs_part_header *header)
{
    cs_part *part = calloc(1, sizeof *part);
    if (!part)
        return NULL;
    part->header = *header;
    cs_slot *slot = cs_parts_slot(parts, header->slot_ms);
    if (!(slot ? cs_slot_insert(slot, part) : add_with_slot(parts, part))) {
        free(part);
        return NULL;
    }
    part->usage.streamed = header->writer == cs_parts_writer(parts, CS_STREAM_WRITER);
    cs_part_sums_add(&parts->sums, &part->usage, 1);
    return part;
}

static cs_status put(cs_parts *parts, cs_blob *blob, const cs_encoded *encoded, cs_error *error)
{
    cs_part *part = cs_parts_find(parts, &encoded->header);
    if (!part)
        part = add_part(parts, &encoded->header);
    if (!part)
        return cs_fail_memory(error);

    const cs_params *params = cs_parts_params(parts);
    cs_slot *slot = cs_parts_slot(parts, encoded->header.slot_ms);
    cs_slot_withdraw(slot, params, part);
    cs_part_set(part, params, blob, encoded);
    part->written = cs_parts_owns(parts, part);
    cs_slot_settle(slot, params, part);
    cs_parts_recount_slot(parts, slot);
    cs_parts_recount(parts, part);
    announce(parts, CS_PART_SET, part, NULL);

    if (encoded->header.born_us > parts->metadata.marks.alive_us) {
        parts->metadata.marks.alive_us = encoded->header.born_us;
        announce(parts, CS_METADATA_CHANGED, NULL, NULL);
    }
    return CS_OK;
}

/* Takes over a share of the blob, which is NULL if memory ran out. */
static cs_status put_made(cs_parts *parts, cs_blob *blob, uint64_t bound, cs_error *error)
{
    if (!blob)
        return cs_fail_memory(error);
    cs_encoded encoded = cs_encoded_of(blob, bound);
    cs_status status = put(parts, blob, &encoded, error);
    cs_blob_release(blob);
    return status;
}

cs_status cs_parts_put(cs_parts *parts, cs_blob *blob, const cs_encoded *encoded, cs_error *error)
{
    if (encoded->format == CS_FORMAT_2)
        return put(parts, blob, encoded, error);
    const cs_params *params = cs_parts_params(parts);
    cs_blob *converted = NULL;
    cs_encoded_convert(encoded, &encoded->header, params, params, CS_FORMAT_2, &converted, NULL);
    return put_made(parts, converted, encoded->bound, error);
}

cs_status cs_parts_start(cs_parts *parts, const cs_part_header *header, cs_part **part,
                         cs_error *error)
{
    cs_status status = put_made(parts, cs_encode(header, NULL, CS_FORMAT_2), 0, error);
    *part = cs_parts_find(parts, header);
    return status;
}

cs_status cs_parts_change(cs_parts *parts, cs_part *part, const cs_change *change,
                          const cs_part_header *after, cs_error *error)
{
    const cs_params *params = cs_parts_params(parts);
    if (!part->written) {
        cs_slot *slot = cs_parts_slot(parts, part->header.slot_ms);
        cs_slot_withdraw(slot, params, part);
        part->written = true;
        cs_parts_recount_slot(parts, slot);
        cs_parts_recount(parts, part);
    }
    cs_part_room room = cs_parts_room(parts, part);
    cs_status status = cs_part_change(part, params, change, room, parts->writer->hurried, error);
    if (status == CS_OK && after) {
        part->header = *after;
    } else if (status == CS_OK) {
        cs_header_advance(&part->header, part->header.version + 1, parts->writer->incarnation);
        part->header.updates += change->updates;
    }
    cs_parts_recount(parts, part);
    if (status == CS_OK)
        announce(parts, change->batch ? CS_PART_UPDATED : CS_PART_SET, part, change->batch);
    return status;
}

void cs_parts_renew_room(const cs_parts *parts, cs_part *part)
{
    if (part->backlog)
        part->key_room = cs_parts_room(parts, part).keys;
}

cs_blob *cs_parts_encode(cs_parts *parts, cs_part *part)
{
    cs_parts_renew_room(parts, part);
    cs_blob *blob = cs_part_encode(part, cs_parts_params(parts));
    cs_parts_recount(parts, part);
    return blob;
}

cs_blob *cs_parts_encode_as(cs_parts *parts, cs_part *part, cs_format format)
{
    const cs_params *params = cs_parts_params(parts);
    cs_blob *blob = cs_parts_encode(parts, part);
    if (!blob || format == CS_FORMAT_2)
        return blob ? cs_blob_share(blob) : NULL;
    cs_encoded encoded = cs_encoded_of(blob, part->bound);
    cs_blob *converted = NULL;
    cs_encoded_convert(&encoded, &encoded.header, params, params, format, &converted, NULL);
    return converted;
}

void cs_parts_close(cs_parts *parts, cs_part *part)
{
    cs_parts_renew_room(parts, part);
    cs_part_close(part, cs_parts_params(parts));
    cs_parts_recount(parts, part);
}

/* Drops the parts of a slot that were born no later than `mark_us`. */
static void thin_slot(cs_parts *parts, cs_slot *slot, uint64_t mark_us, cs_event event)
{
    size_t kept = 0;
    size_t count = slot->count;
    while (kept < count && slot->parts[kept]->header.born_us > mark_us)
        kept++;
    if (kept == count)
        return;
    cs_slot_unsum(slot);
    for (size_t i = kept; i < count; i++) {
        cs_part *part = slot->parts[i];
        if (part->header.born_us > mark_us) {
            slot->parts[kept++] = part;
            continue;
        }
        announce(parts, event, part, NULL);
        cs_part_sums_add(&parts->sums, &part->usage, -1);
        cs_part_clear(part);
        free(part);
    }
    slot->count = kept;
    if (kept > 0)
        cs_slot_settle(slot, cs_parts_params(parts), slot->parts[0]);
    cs_parts_recount_slot(parts, slot);
}

/* Thins the first so many slots, and removes those that are left empty. */
static void thin(cs_parts *parts, size_t count, uint64_t mark_us, cs_event event)
{
    for (size_t i = 0; i < count; i++)
        thin_slot(parts, &parts->slots[i], mark_us, event);
    size_t kept = 0;
    for (size_t i = 0; i < parts->slot_count; i++) {
        if (parts->slots[i].count > 0)
            parts->slots[kept++] = parts->slots[i];
        else
            cs_slot_free(&parts->slots[i]);
    }
    parts->slot_count = kept;
}

void cs_parts_expire(cs_parts *parts, uint64_t now_ms)
{
    if (parts->slot_count == 0 || parts->metadata.shape.window_ms == 0)
        return;
    uint64_t oldest_ms = cs_shape_oldest_slot(&parts->metadata.shape, now_ms);
    if (parts->slots[0].start_ms < oldest_ms)
        thin(parts, slot_position(parts, oldest_ms), UINT64_MAX, CS_PART_EXPIRED);
}

void cs_parts_set_metadata(cs_parts *parts, const cs_metadata *metadata)
{
    thin(parts, parts->slot_count, metadata->marks.reset_us, CS_PART_DROPPED);
    parts->reserved &=
        cs_metadata_exists(metadata) && parts->metadata.marks.alive_us > metadata->marks.deleted_us;
    parts->metadata = *metadata;
    announce(parts, CS_METADATA_CHANGED, NULL, NULL);
}

void cs_parts_discard(cs_parts *parts)
{
    thin(parts, parts->slot_count, UINT64_MAX, CS_PART_DROPPED);
}

void cs_parts_uncreate(cs_parts *parts, const cs_metadata *before)
{
    cs_parts_discard(parts);
    cs_parts_set_metadata(parts, before);
}

/* Now, or else just after all that has happened to the name, should a clock be off. */
static uint64_t next_mark(const cs_marks *marks, uint64_t now_us)
{
    uint64_t latest_us = CS_MAX(marks->alive_us, marks->reset_us);
    return CS_MAX(now_us, latest_us + 1);
}

void cs_parts_create(cs_parts *parts, const cs_shape *shape, uint64_t now_us)
{
    cs_metadata metadata = {parts->metadata.marks, *shape};
    metadata.marks.alive_us = next_mark(&metadata.marks, now_us);
    cs_parts_set_metadata(parts, &metadata);
}

void cs_parts_reset(cs_parts *parts, uint64_t now_us)
{
    cs_metadata metadata = parts->metadata;
    metadata.marks.reset_us = next_mark(&metadata.marks, now_us);
    cs_parts_set_metadata(parts, &metadata);
}

void cs_parts_delete(cs_parts *parts, uint64_t now_us)
{
    cs_metadata metadata = {.marks = parts->metadata.marks};
    metadata.marks.reset_us = metadata.marks.deleted_us = next_mark(&metadata.marks, now_us);
    cs_parts_set_metadata(parts, &metadata);
}
