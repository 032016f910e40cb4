#include "server/state/depot.h"

#include "server/state/record.h"

/* A sealed parcel's record opens with these, and goes on with a sketch file. */
typedef struct seal {
    uint64_t reset_us; /* the sketch's mark at the time */
    uint64_t updates;
} seal;

static seal seal_of(const parcel *item)
{
    seal opening = {0};
    if (item->sealed)
        memcpy(&opening, item->sealed->data, sizeof opening);
    return opening;
}

uint64_t parcel_updates(const parcel *item)
{
    return seal_of(item).updates;
}

/* One in a batch is unsealed only if a salvage has lost its record. */
forward_parcel parcel_contents(const parcel *item)
{
    cs_span file =
        item->sealed ? cs_span_skip(cs_blob_span(item->sealed), sizeof(seal)) : cs_span_of("");
    return (forward_parcel){cs_span_of(item->name), file};
}

static void push(parcel_queue *queue, parcel *item)
{
    DL_APPEND(queue->first, item);
    queue->count++;
}

static parcel *pull(parcel_queue *queue, parcel *item)
{
    DL_DELETE(queue->first, item);
    queue->count--;
    return item;
}

void depot_move_first(parcel_queue *from, parcel_queue *to)
{
    push(to, pull(from, from->first));
}

void depot_move_all(parcel_queue *from, parcel_queue *to)
{
    DL_CONCAT(to->first, from->first);
    to->count += from->count;
    *from = (parcel_queue){0};
}

/* Counts that were accepted are kept whatever the limit. It is later ones that are refused. */
static void account(depot *held, const parcel *item, int sign)
{
    size_t size = sizeof *item + strlen(item->name) + (item->sealed ? item->sealed->size : 0);
    held->sketches->reservation += (size_t)sign * size;
    held->sketches->memory += (size_t)sign * size;
}

/* Takes over a share of the blob, which may be NULL. */
static void set_sealed(depot *held, parcel *item, cs_blob *sealed)
{
    account(held, item, -1);
    cs_blob_release(item->sealed);
    item->sealed = sealed;
    account(held, item, 1);
}

/* The parcel of a name. A new one waits. */
static parcel *enter(depot *held, cs_span name)
{
    parcel *item;
    HASH_FIND(hh, held->table, name.data, (unsigned)name.size, item);
    if (item)
        return item;
    item = must_alloc(sizeof *item + name.size + 1);
    memcpy(item->name, name.data, name.size);
    HASH_ADD_KEYPTR(hh, held->table, item->name, (unsigned)name.size, item);
    push(&held->waiting, item);
    account(held, item, 1);
    return item;
}

static void remove_parcel(depot *held, parcel *item)
{
    account(held, item, -1);
    HASHMAP_REMOVE(held->table, item);
    cs_blob_release(item->sealed);
    free(item);
}

static entry *sketch_of(const depot *held, const parcel *item)
{
    return registry_lookup(held->sketches, cs_span_of(item->name));
}

static bool has_counts(const entry *named)
{
    return named && named->parts.sums.parts > 0;
}

static void notice(depot *held, const entry *named)
{
    if (has_counts(named))
        enter(held, cs_span_of(named->name));
}

void depot_gather(depot *held)
{
    if (held->sketches->settings->forward)
        for (const entry *named = held->sketches->unsaved; named; named = named->next_unsaved)
            notice(held, named);
}

static record_key key_of(const parcel *item)
{
    return record_key_of(RECORD_PARCEL, item->name, strlen(item->name));
}

static void unseal(depot *held, parcel *item)
{
    record_key key = key_of(item);
    record_drop(held->db, &key);
    set_sealed(held, item, NULL);
}

static void seal_sketch(depot *held, parcel *item, entry *named, uint64_t now_ms)
{
    cs_parts *parts = &named->parts;
    cs_buf record = {0};
    cs_buf_put(&record, &(seal){parts->metadata.marks.reset_us, parts->sums.updates}, sizeof(seal));
    if (cs_file_put(&record, parts, now_ms, CS_FORMAT_2, NULL) != CS_OK)
        memory_exhausted();
    set_sealed(held, item, must(cs_blob_new(cs_buf_span(&record))));
    cs_buf_free(&record);

    record_key key = key_of(item);
    if (held->db)
        store_put(held->db, record_key_span(&key), item->sealed);
    cs_parts_discard(parts);
}

parcel *depot_seal_first(depot *held, uint64_t now_us)
{
    parcel *item = held->waiting.first;
    entry *named = sketch_of(held, item);
    if (named) {
        if (item->sealed && seal_of(item).reset_us < named->parts.metadata.marks.reset_us)
            unseal(held, item); /* a reset or a delete here is the way to be rid of a refused one */
        cs_parts_expire(&named->parts, now_us / 1000);
        if (!item->sealed && has_counts(named))
            seal_sketch(held, item, named, now_us / 1000);
        registry_account(named);
    }
    if (item->sealed)
        return item;
    remove_parcel(held, pull(&held->waiting, item));
    return NULL;
}

void depot_drop_first(depot *held)
{
    parcel *item = pull(&held->batch, held->batch.first);
    unseal(held, item);
    if (has_counts(sketch_of(held, item)))
        push(&held->waiting, item);
    else
        remove_parcel(held, item);
}

void depot_save_batch(depot *held)
{
    record_key key = record_key_of(RECORD_BATCH, "", 0);
    if (held->batch.count == 0) {
        record_drop(held->db, &key);
        return;
    }
    cs_buf value = {0};
    cs_buf_put(&value, &held->id, sizeof held->id);
    cs_buf_put_u64(&value, held->sequence);
    for (const parcel *item = held->batch.first; item; item = item->next)
        cs_buf_put_string(&value, cs_span_of(item->name));
    record_put(held->db, &key, &value);
}

const parcel *depot_next_unsent(const depot *held, const parcel *from)
{
    while (from && !from->sealed && !has_counts(sketch_of(held, from)))
        from = from->hh.next;
    return from;
}

uint64_t depot_unsent_updates(const depot *held)
{
    uint64_t updates = 0;
    for (const parcel *item = held->table; item; item = item->hh.next) {
        const entry *named = sketch_of(held, item);
        updates += parcel_updates(item) + (named ? named->parts.sums.updates : 0);
    }
    return updates;
}

static cs_status load_parcel(void *context, cs_span key, cs_blob *const *chain, size_t length,
                             cs_error *error)
{
    cs_span name = cs_span_skip(key, 1);
    if (record_reader(chain, length).rest.size < sizeof(seal) || name_check(name, NULL) != CS_OK)
        return record_malformed(key, error);
    set_sealed(context, enter(context, name), cs_blob_share(chain[0]));
    return CS_OK;
}

/* It is loaded first, so each of its parcels is new, and the only one that waits. */
static cs_status load_batch(void *context, cs_span key, cs_blob *const *chain, size_t length,
                            cs_error *error)
{
    depot *held = context;
    cs_reader value = record_reader(chain, length);
    cs_read_into(&value, &held->id, sizeof held->id);
    held->sequence = cs_read_u64(&value);
    held->inherited = true;
    do {
        cs_span name = cs_read_string(&value);
        if (name_check(name, NULL) != CS_OK)
            return record_malformed(key, error);
        enter(held, name);
        depot_move_all(&held->waiting, &held->batch);
    } while (value.rest.size > 0);
    return CS_OK;
}

cs_status depot_load(depot *held, cs_error *error)
{
    cs_status status = record_each(held->db, RECORD_BATCH, load_batch, held, error);
    if (status == CS_OK)
        status = record_each(held->db, RECORD_PARCEL, load_parcel, held, error);
    if (held->sketches->settings->forward)
        for (const entry *named = held->sketches->entries; named; named = named->hh.next)
            notice(held, named);
    return status;
}

void depot_clear(depot *held)
{
    parcel *item;
    parcel *next;
    HASH_ITER (hh, held->table, item, next)
        remove_parcel(held, item);
    *held = (depot){.sketches = held->sketches, .db = held->db};
}
