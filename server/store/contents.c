#include "server/store/contents.h"

#include <stdlib.h>

static contents_record *find(const contents *table, cs_span key)
{
    contents_record *record;
    HASH_FIND(hh, table->by_key, key.data, (unsigned)key.size, record);
    return record;
}

static bool is_frozen(const contents *table, const contents_record *record)
{
    return table->frozen && record->epoch != table->epoch;
}

static void free_record(contents_record *record)
{
    for (size_t i = 0; i < record->length; i++)
        cs_blob_release(record->chain[i]);
    if (record->chain != &record->only_blob)
        free(record->chain);
    free(record);
}

static contents_record *insert(contents *table, cs_span key)
{
    if (table->count == table->capacity) {
        table->capacity = 2 * table->capacity + 1;
        table->all = must(reallocarray(table->all, table->capacity, sizeof(contents_record *)));
    }
    contents_record *record = must_alloc(sizeof *record + key.size);
    record->index = table->count++;
    table->all[record->index] = record;
    record->chain = &record->only_blob;
    record->epoch = table->epoch;
    record->key_size = (uint8_t)key.size;
    memcpy(record->key, key.data, key.size);
    HASH_ADD_KEYPTR(hh, table->by_key, record->key, record->key_size, record);
    table->bytes += key.size;
    table->snapshot_bytes += sizeof(layout_block);
    return record;
}

static uint64_t entry_size(const contents_record *record, const cs_blob *link)
{
    return LAYOUT_ENTRY_HEADER_SIZE + link->size + record->key_size;
}

static void erase(contents *table, contents_record *record)
{
    HASH_DELETE(hh, table->by_key, record);
    table->all[record->index] = table->all[--table->count];
    table->all[record->index]->index = record->index;
    table->bytes -= record->key_size;
    table->snapshot_bytes -= sizeof(layout_block);
    for (size_t i = 0; i < record->length; i++) {
        table->bytes -= record->chain[i]->size;
        table->retired_bytes += is_frozen(table, record) ? record->chain[i]->size : 0;
        table->snapshot_bytes -= entry_size(record, record->chain[i]);
    }
    if (is_frozen(table, record)) {
        record->hh.next = table->retired;
        table->retired = record;
    } else {
        free_record(record);
    }
}

/* The chain's array doubles whenever its length is a power of two. */
static void extend(contents *table, contents_record *record, cs_blob *link)
{
    size_t length = record->length++;
    if (length > 0 && (length & (length - 1)) == 0) {
        cs_blob **array = length == 1 ? NULL : record->chain;
        record->chain = must(reallocarray(array, 2 * length, sizeof(cs_blob *)));
        record->chain[0] = record->only_blob;
    }
    record->chain[length] = link;
    table->bytes += link->size;
    table->snapshot_bytes += entry_size(record, link);
}

static contents_record *replace_with_copy(contents *table, contents_record *frozen)
{
    contents_record *copy = insert(table, contents_key(frozen));
    for (size_t i = 0; i < frozen->length; i++)
        extend(table, copy, cs_blob_share(frozen->chain[i]));
    erase(table, frozen);
    return copy;
}

void contents_free(contents *table)
{
    HASH_CLEAR(hh, table->by_key);
    for (size_t i = 0; i < table->count; i++)
        free_record(table->all[i]);
    free(table->all);
    *table = (contents){0};
}

void contents_apply(contents *table, layout_kind kind, cs_span key, cs_blob *value)
{
    contents_record *record = find(table, key);
    if (record && kind == LAYOUT_APPEND) {
        extend(table, is_frozen(table, record) ? replace_with_copy(table, record) : record, value);
        return;
    }
    if (record)
        erase(table, record);
    if (kind != LAYOUT_DROP)
        extend(table, insert(table, key), value);
}

bool contents_has(const contents *table, cs_span key)
{
    return find(table, key) != NULL;
}

void contents_mark_gap(contents *table)
{
    for (size_t i = 0; i < table->count; i++) {
        contents_record *record = table->all[i];
        if (record->chain[record->length - 1]->size > 0)
            extend(table, record, must(cs_blob_new(cs_span_of(""))));
    }
}

contents_frozen contents_freeze(contents *table)
{
    size_t size = table->count * sizeof(contents_record *);
    contents_frozen frozen = {.count = table->count};
    if (size > 0)
        frozen.records = memcpy(must(malloc(size)), table->all, size);
    table->frozen = true;
    table->epoch++;
    return frozen;
}

void contents_thaw(contents *table, contents_frozen *frozen)
{
    while (table->retired) {
        contents_record *record = table->retired;
        table->retired = record->hh.next;
        free_record(record);
    }
    table->frozen = false;
    table->retired_bytes = 0;
    free(frozen->records);
    *frozen = (contents_frozen){0};
}
