#include "server/state/record.h"

#include "common/base/text.h"
#include "server/base/memory.h"

record_key record_key_of(record_kind kind, const void *name, size_t size)
{
    record_key key;
    key.bytes[0] = (char)kind;
    key.size = 1;
    record_key_extend(&key, name, size);
    return key;
}

void record_key_extend(record_key *key, const void *bytes, size_t size)
{
    memcpy(key->bytes + key->size, bytes, size);
    key->size += size;
}

static void stage(store *db, void (*change)(store *, cs_span, cs_blob *), const record_key *key,
                  cs_buf *value)
{
    if (db) {
        cs_blob *blob = must(value->failed ? NULL : cs_blob_new(cs_buf_span(value)));
        change(db, record_key_span(key), blob);
        cs_blob_release(blob);
    }
    cs_buf_free(value);
}

void record_put(store *db, const record_key *key, cs_buf *value)
{
    stage(db, store_put, key, value);
}

void record_append(store *db, const record_key *key, cs_buf *value)
{
    stage(db, store_append, key, value);
}

void record_drop(store *db, const record_key *key)
{
    if (db)
        store_drop(db, record_key_span(key));
}

cs_status record_each(const store *db, record_kind kind, store_visitor *visit, void *context,
                      cs_error *error)
{
    char prefix = (char)kind;
    return db ? store_each(db, (cs_span){&prefix, 1}, visit, context, error) : CS_OK;
}

cs_reader record_reader(cs_blob *const *chain, size_t length)
{
    return length ? (cs_reader){.rest = cs_blob_span(chain[0])} : (cs_reader){.failed = true};
}

cs_status record_malformed(cs_span key, cs_error *error)
{
    return cs_fail(error, CS_CORRUPT, "the stored record \"%s\" is malformed", CS_SHOW(key));
}
