#include "server/state/receipts.h"

#include "server/base/hashmap.h"
#include "server/state/record.h"

enum {
    /* Letting go is spread over requests, so that none of them pays for a whole table. */
    EXPIRIES_AT_ONCE = 64
};

typedef struct kept_receipt {
    receipt_key key;
    uint64_t expires_ms;
    receipt answer;
    UT_hash_handle hh;
    char body[];
} kept_receipt;

static record_key key_of(receipt_key key)
{
    return record_key_of(RECORD_RECEIPT, &key, sizeof key);
}

static void keep(receipts *book, receipt_key key, const receipt *answer, uint64_t expires_ms)
{
    kept_receipt *kept = must_alloc(sizeof *kept + answer->body.size);
    if (answer->body.size)
        memcpy(kept->body, answer->body.data, answer->body.size);
    kept->key = key;
    kept->expires_ms = expires_ms;
    kept->answer = *answer;
    kept->answer.body.data = kept->body;
    HASH_ADD(hh, book->table, key, sizeof key, kept);
}

static void let_go(receipts *book, kept_receipt *kept)
{
    record_key key = key_of(kept->key);
    record_drop(book->db, &key);
    HASHMAP_REMOVE(book->table, kept);
    free(kept);
}

bool receipts_find(receipts *book, receipt_key key, uint64_t now_ms, receipt *found)
{
    kept_receipt *kept;
    HASH_FIND(hh, book->table, &key, sizeof key, kept);
    bool alive = kept && kept->expires_ms > now_ms;
    if (alive)
        *found = kept->answer;
    else if (kept)
        let_go(book, kept);
    return alive;
}

cs_status receipts_make_room(receipts *book, uint64_t now_ms, cs_error *error)
{
    kept_receipt *oldest;
    kept_receipt *next;
    size_t expired = 0;
    HASH_ITER (hh, book->table, oldest, next) {
        if (oldest->expires_ms > now_ms || expired++ == EXPIRIES_AT_ONCE)
            break;
        let_go(book, oldest);
    }
    if (receipts_count(book) < book->settings->max_idempotency_keys)
        return CS_OK;
    return cs_fail(
        error, CS_LIMIT,
        "%zu idempotency keys are held already (--max-idempotency-keys); try again later",
        receipts_count(book));
}

void receipts_add(receipts *book, receipt_key key, const receipt *answer, uint64_t now_ms)
{
    uint64_t expires_ms = now_ms + book->settings->idempotency_lifetime_ms;
    keep(book, key, answer, expires_ms);

    cs_buf value = {0};
    cs_buf_put_u64(&value, expires_ms);
    cs_buf_put_u64(&value, answer->fingerprint);
    cs_buf_put_u16(&value, answer->status);
    cs_buf_put(&value, answer->body.data, answer->body.size);
    record_key stored = key_of(key);
    record_put(book->db, &stored, &value);
}

size_t receipts_count(const receipts *book)
{
    return HASH_COUNT(book->table);
}

static cs_status load(void *context, cs_span stored, cs_blob *const *chain, size_t length,
                      cs_error *error)
{
    receipt_key key;
    cs_reader name = {.rest = cs_span_skip(stored, 1)};
    cs_read_into(&name, &key, sizeof key);
    cs_reader value = record_reader(chain, length);
    uint64_t expires_ms = cs_read_u64(&value);
    receipt answer;
    answer.fingerprint = cs_read_u64(&value);
    answer.status = cs_read_u16(&value);
    answer.body = value.rest;
    if (!cs_read_all(&name) || value.failed)
        return record_malformed(stored, error);
    keep(context, key, &answer, expires_ms);
    return CS_OK;
}

static int by_expiry(const kept_receipt *a, const kept_receipt *b)
{
    return (a->expires_ms > b->expires_ms) - (a->expires_ms < b->expires_ms);
}

cs_status receipts_load(receipts *book, cs_error *error)
{
    cs_status status = record_each(book->db, RECORD_RECEIPT, load, book, error);
    HASH_SORT(book->table, by_expiry);
    return status;
}

void receipts_clear(receipts *book)
{
    kept_receipt *kept = book->table;
    HASH_CLEAR(hh, book->table);
    while (kept) {
        kept_receipt *next = kept->hh.next;
        free(kept);
        kept = next;
    }
}
