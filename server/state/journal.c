#include "server/state/journal.h"

#include "proto/binary/frame.h"
#include "server/base/log.h"
#include "server/state/record.h"

#include <inttypes.h>

enum {
    /* Batches are folded into a new encoding once they add up to so many times its size. */
    DELTAS_FACTOR = 2,
    /* Packing reads every counter, so an encoding is taken to cost no less than a byte for so many.
     */
    CELLS_PER_BYTE = 8
};

typedef struct part_note {
    size_t encoded_size; /* of the stored encoding */
    size_t deltas_size;  /* of the batches stored after it */

    /* For the next commit: a new encoding, or else any of the two after it. */
    bool repack;
    cs_blob *encoded;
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

static void clear_note(part_note *note)
{
    cs_blob_release(note->encoded);
    cs_buf_free(&note->batches);
    note->encoded = NULL;
    note->repack = false;
}

static void free_note(cs_part *part)
{
    if (part->note)
        clear_note(part->note);
    free(part->note);
    part->note = NULL;
}

static void note_set(cs_part *part)
{
    part_note *note = note_of(part);
    clear_note(note);
    note->encoded = part->encoded ? cs_blob_share(part->encoded) : NULL;
    note->repack = !part->encoded;
}

/* Whether so many bytes of batches are better stored as they are than as a new encoding. The store
 * holds the delta records in memory, so that also stays below half of what the counters take. */
static bool fits_deltas(const part_note *note, const cs_params *params, size_t size)
{
    size_t encoded_cost = CS_MAX(note->encoded_size, cs_params_cells(params) / CELLS_PER_BYTE);
    size_t longest = CS_MIN(DELTAS_FACTOR * encoded_cost, cs_params_memory(params) / 2);
    return size <= encoded_cost && note->deltas_size + size <= longest;
}

static void note_batch(cs_part *part, const cs_batch *batch)
{
    part_note *note = note_of(part);
    if (note->repack)
        return;
    size_t size = note->batches.size + batch_encoded_size(batch);
    bool smaller = fits_deltas(note, &part->open->params, size);
    if (smaller)
        batch_put(&note->batches, batch);
    if (!smaller || note->batches.failed) {
        clear_note(note);
        note->repack = true;
    }
}

void journal_note(entry *named, cs_event event, cs_part *part, const cs_batch *batch)
{
    store *db = named->home->db;
    if (!db)
        return;
    named->metadata_unsaved = true; /* so that salvage can read each commit without the others */
    if (event == CS_PART_SET) {
        note_set(part);
    } else if (event == CS_PART_UPDATED) {
        note_batch(part, batch);
    } else if (event == CS_PART_EXPIRED || event == CS_PART_DROPPED) {
        record_key key = part_key(named, &part->header);
        record_drop(db, &key);
        free_note(part);
    }
}

static void stage_part(const entry *named, cs_part *part, part_note *note)
{
    store *db = named->home->db;
    record_key key = part_key(named, &part->header);
    cs_blob *encoded = note->repack ? must(cs_part_encode(part)) : note->encoded;
    if (encoded) {
        store_put(db, record_key_span(&key), encoded);
        note->encoded_size = encoded->size;
        note->deltas_size = 0;
    }
    if (note->batches.size > 0) {
        cs_buf record = {0};
        cs_header_put(&record, &part->header);
        cs_buf_put(&record, note->batches.data, note->batches.size);
        note->deltas_size += record.size;
        record_append(db, &key, &record);
    }
    clear_note(note);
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
    record_put(named->home->db, &key, &value);
}

void journal_stage(entry *named)
{
    if (named->metadata_unsaved)
        stage_metadata(named);
    named->metadata_unsaved = false;
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);) {
        part_note *note = walk.part->note;
        if (note && (note->repack || note->encoded || note->batches.size > 0))
            stage_part(named, walk.part, note);
    }
}

size_t journal_memory(const entry *named)
{
    size_t size = 0;
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);) {
        const part_note *note = walk.part->note;
        if (note && !walk.part->encoded) /* or else the store shares the part's */
            size += note->encoded_size;
        size += note ? sizeof *note + note->deltas_size : 0;
    }
    return size;
}

void journal_free(entry *named)
{
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);)
        free_note(walk.part);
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
    if (!cs_read_all(&reader) || name_check(name, NULL) != CS_OK)
        return record_malformed(key, error);
    cs_parts_set_metadata(&registry_enter(load->sketches, name)->parts, &metadata);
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
    note_of(at->part)->encoded_size = blob->size;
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
        cs_batch batch = {0};
        status = batch_read(&reader, &batch, error);
        if (status == CS_OK)
            status = cs_parts_replay(parts, at->part, &batch, &header, error);
        at->updates += batch.count;
    }
    if (status == CS_OK)
        note_of(at->part)->deltas_size += record->size;
    return status;
}

/* A part that lost updates is not the version that peers may hold, so it must read as a fork. */
static void brand_incomplete(const replay *at)
{
    cs_part_header *header = &at->part->header;
    log_warning("sketch %s: %" PRIu64 " updates were lost to damage", at->named->name,
                header->updates - at->updates);
    header->updates = at->updates;
    for (size_t i = 0; i < header->incarnation_count; i++)
        header->lineage[i].id = ~header->lineage[i].id;
    cs_parts_written(&at->named->parts, at->part, NULL);
    note_set(at->part);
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
    if (at.part && at.part->open && at.updates != at.part->header.updates)
        brand_incomplete(&at);
    return CS_OK;
}

cs_status journal_load(registry *sketches, store *db, cs_error *error)
{
    loader load = {sketches, db};
    cs_status status = record_each(db, RECORD_METADATA, load_metadata, &load, error);
    if (status == CS_OK)
        status = record_each(db, RECORD_PART, load_part, &load, error);
    sketches->db = db;
    registry_stage(sketches);
    return status;
}
