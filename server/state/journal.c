#include "server/state/journal.h"

#include "proto/binary/frame.h"
#include "server/base/log.h"
#include "server/state/footprint.h"
#include "server/state/record.h"

#include <inttypes.h>

enum {
    /* Batches are folded into a new encoding once they add up to so many times its size. */
    DELTAS_FACTOR = 2,
    /* Packing reads every counter, so an encoding is taken to cost no less than a byte for so many.
     */
    CELLS_PER_BYTE = 8,
    SMALL_ENCODING = 1024 /* a delta record would save next to nothing */
};

/* What this node alone knows of a name, which follows its metadata. Release 1.0 stored none. */
enum {
    RESERVED_FLAG = 1,
    FORGETTABLE_FLAG = 2
};

/* In a delta record, this byte and a u64 go before a batch of sums, and say how many updates it
 * stands for. No batch's flags are this. */
enum {
    SUMS_MARK = 0x80
};

typedef struct part_note {
    const cs_blob *stored; /* the store's encoding, which the part may share */
    size_t stored_size;
    size_t deltas_size; /* of the delta records after it */
    size_t counted;     /* in the entry's `journal_memory` */
    uint64_t updates;   /* that the store and `batches` stand for */

    /* For the next commit: a new encoding, or else a delta record of these batches. */
    bool fold;
    cs_buf batches;
} part_note;

static record_key metadata_key(const entry *named)
{
    return record_key_of(RECORD_METADATA, named->name, strlen(named->name));
}

static record_key part_key(const entry *named, const cs_part_header *header)
{
    record_key key = record_key_of(RECORD_PART, &header->slot_ms, sizeof header->slot_ms);
    record_key_extend(&key, &header->id.low, sizeof header->id.low);
    record_key_extend(&key, &header->id.high, sizeof header->id.high);
    record_key_extend(&key, named->name, strlen(named->name));
    return key;
}

static cs_span name_in_part_key(cs_span key)
{
    return cs_span_skip(key, CS_MIN(key.size, 1 + sizeof(uint64_t) + sizeof(cs_part_id)));
}

static part_note *note_of(cs_part *part)
{
    if (!part->note)
        part->note = must_alloc(sizeof(part_note));
    return part->note;
}

static void recount_note(entry *named, const cs_part *part, part_note *note)
{
    size_t size = note->deltas_size + note->batches.capacity +
                  (note->stored == part->encoded ? 0 : note->stored_size);
    named->journal_memory += size - note->counted;
    note->counted = size;
}

static void free_note(entry *named, cs_part *part)
{
    part_note *note = part->note;
    if (note) {
        named->journal_memory -= note->counted;
        cs_buf_free(&note->batches);
    }
    free(note);
    part->note = NULL;
}

static void note_set(entry *named, cs_part *part)
{
    part_note *note = note_of(part);
    cs_buf_free(&note->batches);
    note->fold = true;
    recount_note(named, part, note);
}

size_t journal_fold(entry *named, cs_part *part)
{
    part_note *note = part->note;
    if (!note || !part->encoded || note->stored == part->encoded)
        return 0;
    note_set(named, part);
    registry_mark_unsaved(named);
    named->metadata_unsaved = true;
    return part->encoded->size;
}

static size_t encoding_cost(const entry *named, const cs_part *part, const part_note *note)
{
    if (part->has_counters)
        return CS_MAX(note->stored_size,
                      cs_params_cells(cs_parts_params(&named->parts)) / CELLS_PER_BYTE);
    return note->stored_size < SMALL_ENCODING ? 0 : note->stored_size;
}

static void note_batch(entry *named, cs_part *part, const cs_batch *batch)
{
    part_note *note = note_of(part);
    if (note->fold)
        return;
    bool smaller =
        note->batches.size + batch_encoded_size(batch) <= encoding_cost(named, part, note);
    uint64_t updates = part->header.updates - note->updates;
    note->updates = part->header.updates;
    if (smaller && updates != batch->count) {
        cs_buf_put_u8(&note->batches, SUMS_MARK);
        cs_buf_put_u64(&note->batches, updates);
    }
    if (smaller)
        batch_put(&note->batches, batch);
    if (smaller && !note->batches.failed)
        recount_note(named, part, note);
    else
        note_set(named, part);
}

void journal_note(entry *named, cs_event event, cs_part *part, const cs_batch *batch)
{
    store *db = named->home->db;
    if (!db)
        return;
    named->metadata_unsaved = true; /* so that salvage can read each commit without the others */
    if (event == CS_PART_SET) {
        note_set(named, part);
    } else if (event == CS_PART_UPDATED) {
        note_batch(named, part, batch);
    } else if (event == CS_PART_EXPIRED || event == CS_PART_DROPPED) {
        record_key key = part_key(named, &part->header);
        record_drop(db, &key);
        free_note(named, part);
    }
}

/* The store holds the delta records in memory, so they also stay below half of what the counters
 * take. Folding them needs memory too, and waits while there is none. */
static bool has_outgrown(const entry *named, const cs_part *part, const part_note *note)
{
    size_t longest = CS_MIN(DELTAS_FACTOR * encoding_cost(named, part, note),
                            cs_counters_memory(cs_parts_params(&named->parts)) / 2);
    return note->deltas_size + note->batches.size > longest && !footprint_overfull(named->home);
}

static void stage_part(entry *named, cs_part *part, part_note *note)
{
    store *db = named->home->db;
    record_key key = part_key(named, &part->header);
    if (note->fold || has_outgrown(named, part, note)) {
        cs_blob *encoded = must(cs_parts_encode(&named->parts, part));
        store_put(db, record_key_span(&key), encoded);
        note->stored = encoded;
        note->stored_size = encoded->size;
        note->deltas_size = 0;
    } else {
        cs_buf record = {0};
        cs_header_put(&record, &part->header);
        cs_buf_put(&record, note->batches.data, note->batches.size);
        note->deltas_size += record.size;
        record_append(db, &key, &record);
    }
    cs_buf_free(&note->batches);
    note->fold = false;
    note->updates = part->header.updates;
    recount_note(named, part, note);
}

static void stage_metadata(const entry *named)
{
    record_key key = metadata_key(named);
    if (entry_is_blank(named)) {
        record_drop(named->home->db, &key);
        return;
    }
    cs_buf value = {0};
    cs_metadata_put(&value, &named->parts.metadata);
    cs_buf_put_u8(&value, (named->parts.reserved ? RESERVED_FLAG : 0) |
                              (named->forgettable ? FORGETTABLE_FLAG : 0));
    record_put(named->home->db, &key, &value);
}

void journal_stage(entry *named)
{
    if (named->metadata_unsaved)
        stage_metadata(named);
    named->metadata_unsaved = false;
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);) {
        part_note *note = walk.part->note;
        if (note && (note->fold || note->batches.size > 0))
            stage_part(named, walk.part, note);
    }
}

void journal_free(entry *named)
{
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);)
        free_note(named, walk.part);
}

typedef struct loader {
    registry *sketches;
    store *db;
} loader;

static cs_status load_metadata(void *context, cs_span key, cs_blob *const *chain, size_t length,
                               cs_error *error)
{
    const loader *load = context;
    cs_span name = cs_span_skip(key, 1);
    cs_reader reader = record_reader(chain, length);
    cs_metadata metadata = cs_metadata_read(&reader);
    uint8_t flags = reader.rest.size > 0 ? cs_read_u8(&reader) : RESERVED_FLAG;
    if (!cs_read_all(&reader) || name_check(name, NULL) != CS_OK)
        return record_malformed(key, error);
    entry *named = registry_enter(load->sketches, name);
    cs_parts_set_metadata(&named->parts, &metadata);
    named->parts.reserved = flags & RESERVED_FLAG && cs_metadata_exists(&metadata);
    named->forgettable = flags & FORGETTABLE_FLAG;
    return CS_OK;
}

/* A part as its chain is read. Only a salvaged chain can lack its encoding, or lose updates. */
typedef struct replay {
    entry *named;
    cs_part *part;
    uint64_t updates; /* that have really been applied */
} replay;

static cs_status load_encoded(replay *at, cs_blob *blob, cs_error *error)
{
    cs_parts *parts = &at->named->parts;
    cs_encoded encoded;
    cs_status status = cs_encoded_read(cs_blob_span(blob), &parts->metadata.shape, &encoded, error);
    if (status == CS_OK)
        status = cs_parts_put(parts, blob, &encoded, error);
    if (status != CS_OK)
        return status;
    at->part = cs_parts_find(parts, &encoded.header);
    at->updates = encoded.header.updates;
    *note_of(at->part) = (part_note){.stored = blob, .stored_size = blob->size};
    return CS_OK;
}

static cs_status load_deltas(replay *at, const cs_blob *record, cs_error *error)
{
    cs_parts *parts = &at->named->parts;
    cs_reader reader = {.rest = cs_blob_span(record)};
    cs_part_header header = cs_header_read(&reader);
    if (reader.failed || (at->part && cs_header_compare(&header, &at->part->header) != 0))
        return cs_fail(error, CS_CORRUPT, "a part's label is malformed");
    cs_status status = at->part ? CS_OK : cs_parts_start(parts, &header, &at->part, error);
    while (status == CS_OK && reader.rest.size > 0) {
        bool sums = (uint8_t)reader.rest.data[0] == SUMS_MARK && cs_read_u8(&reader);
        uint64_t updates = sums ? cs_read_u64(&reader) : 0;
        cs_batch batch = {0};
        status = batch_read(&reader, &batch, error);
        if (status == CS_OK)
            status =
                cs_parts_change(parts, at->part, &(cs_change){.batch = &batch}, &header, error);
        at->updates += sums ? updates : batch.count;
    }
    if (status == CS_OK)
        note_of(at->part)->deltas_size += record->size;
    return status;
}

/* A part that lost updates is not the version that peers may hold, so it must read as a fork. */
static void brand_incomplete(const replay *at)
{
    cs_part_header header = at->part->header;
    log_warning("sketch %s: %" PRIu64 " updates were lost to damage", at->named->name,
                header.updates - at->updates);
    header.updates = at->updates;
    for (size_t i = 0; i < header.incarnation_count; i++)
        header.lineage[i].id = ~header.lineage[i].id;
    cs_sketch nothing = {.params = *cs_parts_params(&at->named->parts)};
    if (cs_parts_change(&at->named->parts, at->part, &(cs_change){.sketch = &nothing}, &header,
                        NULL))
        memory_exhausted();
    note_set(at->named, at->part);
}

/* Whether a stored part has no sketch to go to, as only a salvage can bring about. */
static bool is_orphan(const entry *named, cs_blob *const *chain, size_t length)
{
    size_t first = 0;
    while (first < length && chain[first]->size == 0)
        first++;
    if (!named || !cs_metadata_exists(&named->parts.metadata) || first == length)
        return true;
    cs_reader reader = {.rest = cs_blob_span(chain[first])};
    cs_part_header header = cs_header_read(&reader);
    return !reader.failed && header.born_us <= named->parts.metadata.marks.reset_us;
}

static cs_status load_part(void *context, cs_span key, cs_blob *const *chain, size_t length,
                           cs_error *error)
{
    const loader *load = context;
    cs_span name = name_in_part_key(key);
    replay at = {.named = registry_lookup(load->sketches, name)};
    if (is_orphan(at.named, chain, length)) {
        log_warning("sketch %.*s: dropping a part that damage has left without its sketch",
                    (int)name.size, name.data);
        store_drop(load->db, key);
        return CS_OK;
    }

    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < length; i++)
        if (chain[i]->size > 0)
            status =
                i == 0 ? load_encoded(&at, chain[i], error) : load_deltas(&at, chain[i], error);
    if (status != CS_OK)
        return cs_fail(error, status, "sketch %s: %s", at.named->name, error->message);
    if (!at.part)
        return CS_OK;
    if (at.updates != at.part->header.updates)
        brand_incomplete(&at);
    if (cs_part_is_small(at.part))
        cs_parts_close(&at.named->parts, at.part);
    note_of(at.part)->updates = at.part->header.updates;
    recount_note(at.named, at.part, note_of(at.part));
    footprint_count(at.named);
    footprint_relieve(load->sketches, NULL);
    return CS_OK;
}

cs_status journal_load(registry *sketches, store *db, cs_error *error)
{
    loader load = {sketches, db};
    sketches->loading = true;
    cs_status status = record_each(db, RECORD_METADATA, load_metadata, &load, error);
    if (status == CS_OK)
        status = record_each(db, RECORD_PART, load_part, &load, error);
    sketches->loading = false;
    sketches->db = db;
    registry_stage(sketches);
    return status;
}
