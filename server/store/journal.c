#include "server/store/journal.h"

#include "proto/frame.h"
#include "server/base/log.h"
#include "server/store/record.h"

#include <inttypes.h>

enum {
    /* Batches are folded into a new image once they add up to so many times its size. */
    TAIL_FACTOR = 2,
    /* Packing reads every counter, so an image is taken to cost no less than a byte for so many. */
    CELLS_PER_BYTE = 8
};

typedef struct part_note {
    size_t image_size; /* of the stored image */
    size_t tail_size;  /* of the batches stored after it */

    /* For the next commit: a new image, or else any of the two after it. */
    bool repack;
    cs_blob *image;
    cs_buf batches;
} part_note;

static record_key heading_key(const entry *named)
{
    return record_key_of(RECORD_HEADING, named->name, strlen(named->name));
}

static record_key part_key(const entry *named, const cs_label *label)
{
    record_key key = record_key_of(RECORD_PART, &label->slot_ms, sizeof label->slot_ms);
    record_key_extend(&key, &label->id.low, sizeof label->id.low);
    record_key_extend(&key, &label->id.high, sizeof label->id.high);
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
    cs_blob_release(note->image);
    cs_buf_free(&note->batches);
    note->image = NULL;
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
    note->image = part->image ? cs_blob_share(part->image) : NULL;
    note->repack = !part->image;
}

/* Whether so many bytes of batches are better stored as they are than as a new image. The store
 * holds the tail in memory, so that also stays below half of what the counters take. */
static bool fits_tail(const part_note *note, const cs_params *params, size_t size)
{
    size_t image_cost = CS_MAX(note->image_size, cs_params_cells(params) / CELLS_PER_BYTE);
    size_t longest = CS_MIN(TAIL_FACTOR * image_cost, cs_params_memory(params) / 2);
    return size <= image_cost && note->tail_size + size <= longest;
}

static void note_batch(cs_part *part, const cs_batch *batch)
{
    part_note *note = note_of(part);
    if (note->repack)
        return;
    size_t size = note->batches.size + batch_encoded_size(batch);
    bool smaller = fits_tail(note, &part->open->params, size);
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
    named->heading_unsaved = true; /* so that salvage can read each commit without the others */
    if (event == CS_PART_SET) {
        note_set(part);
    } else if (event == CS_PART_UPDATED) {
        note_batch(part, batch);
    } else if (event == CS_PART_EXPIRED || event == CS_PART_DROPPED) {
        record_key key = part_key(named, &part->label);
        record_drop(db, &key);
        free_note(part);
    }
}

static void stage_part(const entry *named, cs_part *part, part_note *note)
{
    store *db = named->home->db;
    record_key key = part_key(named, &part->label);
    cs_blob *image = note->repack ? must(cs_part_pack(part)) : note->image;
    if (image) {
        store_put(db, record_key_span(&key), image);
        note->image_size = image->size;
        note->tail_size = 0;
    }
    if (note->batches.size > 0) {
        cs_buf link = {0};
        cs_label_put(&link, &part->label);
        cs_buf_put(&link, note->batches.data, note->batches.size);
        note->tail_size += link.size;
        record_append(db, &key, &link);
    }
    clear_note(note);
}

static void stage_heading(const entry *named)
{
    record_key key = heading_key(named);
    if (entry_is_blank(named)) {
        record_drop(named->home->db, &key);
        return;
    }
    cs_buf value = {0};
    cs_heading_put(&value, &named->parts.heading);
    record_put(named->home->db, &key, &value);
}

void journal_stage(entry *named)
{
    if (named->heading_unsaved)
        stage_heading(named);
    named->heading_unsaved = false;
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);) {
        part_note *note = walk.part->note;
        if (note && (note->repack || note->image || note->batches.size > 0))
            stage_part(named, walk.part, note);
    }
}

size_t journal_memory(const entry *named)
{
    size_t size = 0;
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);) {
        const part_note *note = walk.part->note;
        if (note && !walk.part->image) /* or else the store shares the part's */
            size += note->image_size;
        size += note ? sizeof *note + note->tail_size : 0;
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

static cs_status load_heading(void *context, cs_span key, cs_blob *const *chain, size_t length,
                              cs_error *error)
{
    const loader *load = context;
    cs_span name = cs_span_skip(key, 1);
    cs_reader reader = record_reader(chain, length);
    cs_heading heading = cs_heading_read(&reader);
    if (!cs_read_all(&reader) || name_check(name, NULL) != CS_OK)
        return record_malformed(key, error);
    cs_parts_set_heading(&registry_enter(load->sketches, name)->parts, &heading);
    return CS_OK;
}

/* A part as its chain is read. Only a salvaged chain can lack its image, or lose updates. */
typedef struct replay {
    entry *named;
    cs_part *part;
    uint64_t updates; /* that have really been applied */
} replay;

static cs_status load_image(replay *at, cs_blob *blob, cs_error *error)
{
    cs_parts *parts = &at->named->parts;
    cs_image image;
    cs_status status = cs_image_read(cs_blob_span(blob), &parts->heading.shape, &image, error);
    if (status == CS_OK)
        status = cs_parts_put(parts, blob, &image, error);
    if (status != CS_OK)
        return status;
    at->part = cs_parts_find(parts, &image.label);
    at->updates = image.label.updates;
    note_of(at->part)->image_size = blob->size;
    return CS_OK;
}

static cs_status load_link(replay *at, const cs_blob *link, cs_error *error)
{
    cs_parts *parts = &at->named->parts;
    cs_reader reader = {.rest = cs_blob_span(link)};
    cs_label label = cs_label_read(&reader);
    if (reader.failed || (at->part && cs_label_compare(&label, &at->part->label) != 0))
        return cs_fail(error, CS_CORRUPT, "a part's label is malformed");
    cs_status status = at->part ? CS_OK : cs_parts_start(parts, &label, &at->part, error);
    while (status == CS_OK && reader.rest.size > 0) {
        cs_batch batch = {0};
        status = batch_read(&reader, &batch, error);
        if (status == CS_OK)
            status = cs_parts_replay(parts, at->part, &batch, &label, error);
        at->updates += batch.count;
    }
    if (status == CS_OK)
        note_of(at->part)->tail_size += link->size;
    return status;
}

/* A part that lost updates is not the version that peers may hold, so it must read as a fork. */
static void brand_incomplete(const replay *at)
{
    cs_label *label = &at->part->label;
    log_warning("sketch %s: %" PRIu64 " updates were lost to damage", at->named->name,
                label->updates - at->updates);
    label->updates = at->updates;
    for (size_t i = 0; i < label->run_count; i++)
        label->lineage[i].id = ~label->lineage[i].id;
    cs_parts_written(&at->named->parts, at->part, NULL);
    note_set(at->part);
}

/* Whether a stored part has no sketch to go to, as only a salvage can bring about. */
static bool is_orphan(const entry *named, cs_blob *const *chain, size_t length)
{
    size_t first = 0;
    while (first < length && chain[first]->size == 0)
        first++;
    if (!named || !cs_heading_exists(&named->parts.heading) || first == length)
        return true;
    cs_reader reader = {.rest = cs_blob_span(chain[first])};
    cs_label label = cs_label_read(&reader);
    return !reader.failed && label.born_us <= named->parts.heading.marks.reset_us;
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
            status = i == 0 ? load_image(&at, chain[i], error) : load_link(&at, chain[i], error);
    if (status != CS_OK)
        return cs_fail(error, status, "sketch %s: %s", at.named->name, error->message);
    if (at.part && at.part->open && at.updates != at.part->label.updates)
        brand_incomplete(&at);
    return CS_OK;
}

cs_status journal_load(registry *sketches, store *db, cs_error *error)
{
    loader load = {sketches, db};
    cs_status status = record_each(db, RECORD_HEADING, load_heading, &load, error);
    if (status == CS_OK)
        status = record_each(db, RECORD_PART, load_part, &load, error);
    sketches->db = db;
    registry_stage(sketches);
    return status;
}
