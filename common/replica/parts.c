#include "common/replica/parts.h"

#include "common/sketch/packed.h"

#include <stdlib.h>

void cs_metadata_put(cs_buf *out, const cs_metadata *metadata)
{
    cs_buf_put_u64(out, metadata->marks.alive_us);
    cs_buf_put_u64(out, metadata->marks.reset_us);
    cs_buf_put_u64(out, metadata->marks.deleted_us);
    if (cs_metadata_exists(metadata))
        cs_shape_put(out, &metadata->shape);
}

cs_metadata cs_metadata_read(cs_reader *reader)
{
    cs_metadata metadata = {0};
    metadata.marks.alive_us = cs_read_time(reader);
    metadata.marks.reset_us = cs_read_time(reader);
    metadata.marks.deleted_us = cs_read_time(reader);
    if (metadata.marks.deleted_us > metadata.marks.reset_us)
        reader->failed = true;
    if (cs_metadata_exists(&metadata))
        metadata.shape = cs_shape_read(reader);
    return metadata;
}

void cs_parts_init(cs_parts *parts, cs_span name, cs_writer *writer)
{
    *parts = (cs_parts){.stamp = 1, .writer = writer, .name_hash = cs_key_id(name, 0)};
}

static void free_part(cs_part *part)
{
    cs_sketch_free(part->open);
    cs_blob_release(part->encoded);
    free(part);
}

static void free_slot(cs_slot *slot)
{
    for (size_t i = 0; i < slot->count; i++)
        free_part(slot->parts[i]);
    free(slot->parts);
    cs_sketch_free(slot->rest);
}

void cs_parts_free(cs_parts *parts)
{
    for (size_t i = 0; i < parts->slot_count; i++)
        free_slot(&parts->slots[i]);
    free(parts->slots);
    cs_sketch_free(parts->cache.sum);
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

static void announce(cs_parts *parts, cs_event event, cs_part *part, const cs_batch *batch)
{
    parts->stamp++;
    if (part != parts->current || event == CS_PART_EXPIRED || event == CS_PART_DROPPED)
        parts->current = NULL;
    if (parts->writer->observe)
        parts->writer->observe(parts, event, part, batch);
}

/* Where the slot or the part of a header is, or where it belongs. */

static size_t slot_position(const cs_parts *parts, const cs_part_header *header)
{
    size_t position = parts->slot_count;
    while (position > 0 && parts->slots[position - 1].start_ms >= header->slot_ms)
        position--;
    return position;
}

static size_t part_position(const cs_slot *slot, const cs_part_header *header)
{
    size_t low = 0;
    size_t high = slot->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (cs_header_compare(&slot->parts[middle]->header, header) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static cs_slot *find_slot(const cs_parts *parts, const cs_part_header *header)
{
    size_t at = slot_position(parts, header);
    bool found = at < parts->slot_count && parts->slots[at].start_ms == header->slot_ms;
    return found ? &parts->slots[at] : NULL;
}

cs_part *cs_parts_find(const cs_parts *parts, const cs_part_header *header)
{
    const cs_slot *slot = find_slot(parts, header);
    if (!slot)
        return NULL;
    size_t at = part_position(slot, header);
    bool found = at < slot->count && cs_header_compare(&slot->parts[at]->header, header) == 0;
    return found ? slot->parts[at] : NULL;
}

/* Grows an array of `count` items, leaving a gap at `at`. NULL, with no change, if it cannot. */
static void *open_gap(void *items, size_t count, size_t item_size, size_t at)
{
    char *grown = realloc(items, (count + 1) * item_size);
    if (grown)
        memmove(grown + (at + 1) * item_size, grown + at * item_size, (count - at) * item_size);
    return grown;
}

static bool add_to_slot(cs_slot *slot, cs_part *part)
{
    size_t at = part_position(slot, &part->header);
    cs_part **grown = open_gap(slot->parts, slot->count, sizeof(cs_part *), at);
    if (!grown)
        return false;
    grown[at] = part;
    slot->parts = grown;
    slot->count++;
    return true;
}

static bool add_with_slot(cs_parts *parts, cs_part *part)
{
    cs_slot slot = {.start_ms = part->header.slot_ms};
    size_t at = slot_position(parts, &part->header);
    cs_slot *grown = add_to_slot(&slot, part)
                         ? open_gap(parts->slots, parts->slot_count, sizeof slot, at)
                         : NULL;
    if (!grown) {
        free(slot.parts);
        return false;
    }
    grown[at] = slot;
    parts->slots = grown;
    parts->slot_count++;
    return true;
}

/* A part with neither counters nor encoding, which the caller gives it at once. */
static cs_part *add_part(cs_parts *parts, const cs_part_header *header)
{
    cs_part *part = calloc(1, sizeof *part);
    if (!part)
        return NULL;
    part->header = *header;
    cs_slot *slot = find_slot(parts, header);
    if (slot ? add_to_slot(slot, part) : add_with_slot(parts, part))
        return part;
    free(part);
    return NULL;
}

cs_status cs_parts_put(cs_parts *parts, cs_blob *blob, const cs_encoded *encoded, cs_error *error)
{
    cs_part *part = cs_parts_find(parts, &encoded->header);
    if (!part)
        part = add_part(parts, &encoded->header);
    if (!part)
        return cs_fail_memory(error);

    cs_sketch *rest = find_slot(parts, &encoded->header)->rest;
    if (rest && part->encoded && !part->open)
        cs_packed_subtract(rest, cs_encoded_of(part->encoded).counters);
    if (rest)
        cs_packed_add(rest, encoded->counters, &rest->params);

    cs_sketch_free(part->open);
    cs_blob_release(part->encoded);
    *part = (cs_part){.header = encoded->header,
                      .encoded = cs_blob_share(blob),
                      .bound = encoded->bound,
                      .note = part->note};
    parts->current = NULL;
    announce(parts, CS_PART_SET, part, NULL);

    if (encoded->header.born_us > parts->metadata.marks.alive_us) {
        parts->metadata.marks.alive_us = encoded->header.born_us;
        announce(parts, CS_METADATA_CHANGED, NULL, NULL);
    }
    return CS_OK;
}

cs_status cs_parts_start(cs_parts *parts, const cs_part_header *header, cs_part **part,
                         cs_error *error)
{
    cs_blob *blob = cs_encode(header, NULL);
    if (!blob)
        return cs_fail_memory(error);
    cs_encoded encoded = cs_encoded_of(blob);
    cs_status status = cs_parts_put(parts, blob, &encoded, error);
    cs_blob_release(blob);
    *part = cs_parts_find(parts, header);
    return status;
}

static void leave_rest(cs_slot *slot, cs_span counters)
{
    size_t packed = 0;
    for (size_t i = 0; i < slot->count; i++)
        packed += !slot->parts[i]->open;
    if (packed == 0) {
        cs_sketch_free(slot->rest);
        slot->rest = NULL;
    } else if (slot->rest) {
        cs_packed_subtract(slot->rest, counters);
    }
}

cs_status cs_parts_open(cs_parts *parts, cs_part *part, cs_error *error)
{
    if (part->open)
        return CS_OK;
    const cs_params *params = &parts->metadata.shape.params;
    cs_sketch *sketch;
    cs_status status = cs_sketch_new(params, &sketch, error);
    if (status != CS_OK)
        return status;

    cs_encoded encoded = cs_encoded_of(part->encoded);
    cs_packed_add(sketch, encoded.counters, params);
    sketch->bound = part->bound;
    cs_encoded_nominate(&encoded, sketch);
    part->open = sketch;
    leave_rest(find_slot(parts, &part->header), encoded.counters);
    parts->cache.stamp = 0;
    return CS_OK;
}

void cs_parts_written(cs_parts *parts, cs_part *part, const cs_batch *batch)
{
    cs_blob_release(part->encoded);
    part->encoded = NULL;
    announce(parts, batch ? CS_PART_UPDATED : CS_PART_SET, part, batch);
}

cs_blob *cs_part_encode(cs_part *part)
{
    if (!part->encoded)
        part->encoded = cs_encode(&part->header, part->open);
    return part->encoded;
}

/* Drops the parts of a slot that were born no later than `mark_us`. */
static void thin_slot(cs_parts *parts, cs_slot *slot, uint64_t mark_us, cs_event event)
{
    size_t kept = 0;
    for (size_t i = 0; i < slot->count; i++) {
        cs_part *part = slot->parts[i];
        if (part->header.born_us > mark_us) {
            slot->parts[kept++] = part;
            continue;
        }
        announce(parts, event, part, NULL);
        free_part(part);
        cs_sketch_free(slot->rest);
        slot->rest = NULL;
    }
    slot->count = kept;
}

/* Removes the slots left empty, and the cached sum, so that a sketch without parts is small. */
static void tidy(cs_parts *parts)
{
    size_t kept = 0;
    for (size_t i = 0; i < parts->slot_count; i++) {
        if (parts->slots[i].count > 0)
            parts->slots[kept++] = parts->slots[i];
        else
            free_slot(&parts->slots[i]);
    }
    parts->slot_count = kept;
    cs_sketch_free(parts->cache.sum);
    parts->cache.sum = NULL;
}

void cs_parts_expire(cs_parts *parts, uint64_t now_ms)
{
    uint64_t oldest_ms = cs_shape_oldest_slot(&parts->metadata.shape, now_ms);
    size_t expired = 0;
    while (expired < parts->slot_count && parts->slots[expired].start_ms < oldest_ms)
        thin_slot(parts, &parts->slots[expired++], UINT64_MAX, CS_PART_EXPIRED);
    if (expired > 0)
        tidy(parts);
}

void cs_parts_set_metadata(cs_parts *parts, const cs_metadata *metadata)
{
    for (size_t i = 0; i < parts->slot_count; i++)
        thin_slot(parts, &parts->slots[i], metadata->marks.reset_us, CS_PART_DROPPED);
    tidy(parts);
    parts->metadata = *metadata;
    announce(parts, CS_METADATA_CHANGED, NULL, NULL);
}

void cs_parts_uncreate(cs_parts *parts, const cs_metadata *before)
{
    for (size_t i = 0; i < parts->slot_count; i++)
        thin_slot(parts, &parts->slots[i], UINT64_MAX, CS_PART_DROPPED);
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
