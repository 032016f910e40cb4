#include "tests/unit/server/store/helpers.h"

#include "server/base/memory.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_RECORDS = 16,
    RECORD_TEXT_SIZE = 64
};

cs_error last_error;

store *open_store(disk *medium)
{
    store *db = NULL;
    ck_assert_msg(store_open(medium, &db, &last_error) == CS_OK, "%s", last_error.message);
    return db;
}

void stage(store *db, const char *changes)
{
    for (const char *at = changes; *at; at += strspn(at, " ")) {
        cs_span key = {at, strcspn(at, "=+-")};
        char sign = at[key.size];
        at += key.size + 1;
        cs_blob *value = must(cs_blob_new((cs_span){at, strcspn(at, " ")}));
        at += value->size;
        if (sign == '-')
            store_drop(db, key);
        else
            (sign == '=' ? store_put : store_append)(db, key, value);
        cs_blob_release(value);
    }
}

void put_filled(store *db, const char *key, char fill, size_t size)
{
    cs_blob *value = must_alloc(sizeof *value + size);
    *value = (cs_blob){.owners = 1, .size = size};
    memset(value->data, fill, size);
    store_put(db, cs_span_of(key), value);
    cs_blob_release(value);
}

cs_status finish(store_job *job)
{
    store_job_run(job);
    return store_job_end(job, &last_error);
}

cs_status try_commit(store *db, const char *changes)
{
    stage(db, changes);
    return finish(store_begin_commit(db));
}

void commit(store *db, const char *changes)
{
    ck_assert_msg(try_commit(db, changes) == CS_OK, "%s", last_error.message);
}

void snapshot(store *db)
{
    ck_assert_msg(finish(store_begin_snapshot(db)) == CS_OK, "%s", last_error.message);
}

typedef struct description {
    char records[MAX_RECORDS][RECORD_TEXT_SIZE];
    size_t count;
} description;

static cs_status describe_record(void *context, cs_span key, cs_blob *const *chain, size_t length,
                                 cs_error *error)
{
    description *all = context;
    if (all->count == MAX_RECORDS)
        return cs_fail(error, CS_LIMIT, "too many records to describe");
    cs_buf text = {0};
    cs_buf_printf(&text, "%.*s", (int)key.size, key.data);
    for (size_t i = 0; i < length; i++)
        if (chain[i]->size > RECORD_TEXT_SIZE)
            cs_buf_printf(&text, "%c(%zu bytes)", i ? ',' : '=', chain[i]->size);
        else
            cs_buf_printf(&text, "%c%.*s", i ? ',' : '=', (int)chain[i]->size, chain[i]->data);
    snprintf(all->records[all->count++], RECORD_TEXT_SIZE, "%s", text.data);
    cs_buf_free(&text);
    return CS_OK;
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(a, b);
}

const char *describe(const store *db)
{
    static char text[MAX_RECORDS * RECORD_TEXT_SIZE];
    description all = {0};
    ck_assert_int_eq(store_each(db, cs_span_of(""), describe_record, &all, NULL), CS_OK);
    qsort(all.records, all.count, RECORD_TEXT_SIZE, compare_texts);
    char *end = stpcpy(text, "");
    for (size_t i = 0; i < all.count; i++)
        end = stpcpy(stpcpy(end, i ? " " : ""), all.records[i]);
    return text;
}

const char *describe_disk(disk *medium)
{
    store *db = open_store(medium);
    const char *text = describe(db);
    store_close(db);
    return text;
}
