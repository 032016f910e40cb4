#include "server/store/contents.h"

#include <stdlib.h>

static contents_record *find(const contents *table, cs_span key)
{
    contents_record *record;
    HASH_FIND(hh, table->records, key.data, (unsigned)key.size, record);
    return record;
}

static void release(contents_record *record)
{
    if (--record->owners > 0)
        return;
    for (size_t i = 0; i < record->length; i++)
        cs_blob_release(record->chain[i]);
    if (record->chain != &record->only_link)
        free(record->chain);
    free(record);
}

static contents_record *insert(contents *table, cs_span key)
{
    contents_record *record = must_alloc(sizeof *record + key.size);
    record->chain = &record->only_link;
    record->owners = 1;
    record->key_size = (uint8_t)key.size;
    memcpy(record->key, key.data, key.size);
    HASH_ADD_KEYPTR(hh, table->records, record->key, record->key_size, record);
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
    HASH_DELETE(hh, table->records, record);
    table->bytes -= record->key_size;
    table->snapshot_bytes -= sizeof(layout_block);
    for (size_t i = 0; i < record->length; i++) {
        table->bytes -= record->chain[i]->size;
        table->snapshot_bytes -= entry_size(record, record->chain[i]);
    }
    release(record);
}

/* The chain's array doubles whenever its length is a power of two. */
static void extend(contents *table, contents_record *record, cs_blob *link)
{
    size_t length = record->length++;
    if (length > 0 && (length & (length - 1)) == 0) {
        cs_blob **array = length == 1 ? NULL : record->chain;
        record->chain = must(reallocarray(array, 2 * length, sizeof(cs_blob *)));
        record->chain[0] = record->only_link;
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
    contents_record *record = table->records;
    HASH_CLEAR(hh, table->records);
    while (record) {
        contents_record *next = record->hh.next;
        release(record);
        record = next;
    }
    *table = (contents){0};
}

void contents_apply(contents *table, layout_kind kind, cs_span key, cs_blob *value)
{
    contents_record *record = find(table, key);
    if (record && kind == LAYOUT_APPEND) {
        extend(table, record->owners > 1 ? replace_with_copy(table, record) : record, value);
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
    for (contents_record *record = table->records; record; record = record->hh.next)
        if (record->chain[record->length - 1]->size > 0)
            extend(table, record, must(cs_blob_new(cs_span_of(""))));
}

contents_frozen contents_freeze(contents *table)
{
    size_t capacity = HASH_COUNT(table->records) + 1;
    contents_frozen frozen = {.records = must_alloc(capacity * sizeof(contents_record *))};
    for (contents_record *record = table->records; record; record = record->hh.next) {
        record->owners++;
        frozen.records[frozen.count++] = record;
    }
    return frozen;
}

void contents_thaw(contents_frozen *frozen)
{
    for (size_t i = 0; i < frozen->count; i++)
        release(frozen->records[i]);
    free(frozen->records);
    *frozen = (contents_frozen){0};
}
