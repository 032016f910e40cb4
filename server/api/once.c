/*
 * What every change goes through: the check that it can be stored, and its Idempotency-Key.
 *
 * A change and its receipt are made in one turn of the loop, so they share a commit and fall
 * together if that fails. Only a success leaves a receipt; a refusal changed nothing, and may
 * simply be tried again.
 */
#include "common/base/text.h"
#include "server/api/call.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    MAX_KEY_SIZE = 255
};

/* A key belongs to one sketch. No name holds a slash, so no two pairs read alike. */
static receipt_key key_of(const call *c)
{
    cs_span key = c->request->idempotency_key;
    char text[NAME_MAX_SIZE + 1 + MAX_KEY_SIZE];
    memcpy(text, c->name.data, c->name.size);
    text[c->name.size] = '/';
    memcpy(text + c->name.size + 1, key.data, key.size);
    XXH128_hash_t hash = XXH3_128bits(text, c->name.size + 1 + key.size);
    return (receipt_key){hash.low64, hash.high64};
}

static uint64_t fingerprint_of(const frame_request *request)
{
    const cs_span fields[] = {request->method, request->target, request->content_type,
                              request->body};
    uint64_t hash = 0;
    for (size_t i = 0; i < CS_COUNT_OF(fields); i++)
        hash = XXH3_64bits_withSeed(fields[i].data, fields[i].size, hash);
    return hash;
}

static cs_status make_change(call *c, handler *change)
{
    cs_status status = commit_admit(&c->self->commits, c->error);
    if (status == CS_OK)
        status = change(c);
    /* An error would now be a lie, and these replies are a few hundred bytes. */
    if (status == CS_OK && c->reply->body.failed)
        memory_exhausted();
    return status;
}

static cs_status replay(call *c, const receipt *kept, uint64_t fingerprint)
{
    if (kept->fingerprint != fingerprint) {
        c->refusal = 422;
        return cs_fail(
            c->error, CS_CONFLICT,
            "the Idempotency-Key \"%s\" has been used for another request to this sketch",
            CS_SHOW(c->request->idempotency_key));
    }
    c->self->traffic[c->via].repeats++;
    c->reply->status = kept->status;
    cs_buf_put(&c->reply->body, kept->body.data, kept->body.size);
    if (c->reply->body.failed)
        memory_exhausted();
    return CS_OK;
}

cs_status change_once(call *c, handler *change)
{
    /* Even a call that changes nothing may be answering for a change that is still in flight. */
    c->reply->after_commit = true;
    size_t key_size = c->request->idempotency_key.size;
    if (key_size == 0)
        return make_change(c, change);
    if (key_size > MAX_KEY_SIZE)
        return cs_fail(c->error, CS_INVALID, "an Idempotency-Key has 1 to %d bytes, not %zu",
                       MAX_KEY_SIZE, key_size);

    /* A repeat is answered even while the disk fails: "nothing was applied" would be untrue. */
    receipts *book = &c->self->all.answers;
    receipt_key key = key_of(c);
    uint64_t fingerprint = fingerprint_of(c->request);
    receipt kept;
    if (receipts_find(book, key, c->now_us / 1000, &kept))
        return replay(c, &kept, fingerprint);

    cs_status status = receipts_make_room(book, c->now_us / 1000, c->error);
    if (status == CS_OK)
        status = make_change(c, change);
    if (status == CS_OK) {
        kept = (receipt){fingerprint, c->reply->status, cs_buf_span(&c->reply->body)};
        receipts_add(book, key, &kept, c->now_us / 1000);
    }
    return status;
}
