#include "server/state/clients.h"

#include "server/base/random.h"
#include "server/state/record.h"

static record_key key_of(const client *sender)
{
    return record_key_of(RECORD_CLIENT, &sender->id, sizeof sender->id);
}

static client *add(clients *known, const client_id *id)
{
    client *sender = must_alloc(sizeof *sender);
    sender->id = *id;
    HASH_ADD(hh, known->table, id, sizeof *id, sender);
    DL_APPEND(known->by_use, sender);
    return sender;
}

static void free_client(client *sender)
{
    cs_buf_free(&sender->refused);
    free(sender);
}

client *clients_issue(clients *known)
{
    while (known->by_use && clients_count(known) >= known->settings->max_clients)
        clients_forget(known, known->by_use);
    client_id id;
    random_fill(&id, sizeof id);
    client *sender = add(known, &id);
    clients_advance(known, sender, 0);
    return sender;
}

client *clients_find(const clients *known, const client_id *id)
{
    client *sender;
    HASH_FIND(hh, known->table, id, sizeof *id, sender);
    return sender;
}

void clients_advance(clients *known, client *sender, uint64_t sequence)
{
    sender->sequence = sequence;
    if (sender->refused.data)
        cs_buf_free(&sender->refused);
    sender->used_at = ++known->uses;
    sender->unsaved = known->unsaved = true;
    DL_DELETE(known->by_use, sender);
    DL_APPEND(known->by_use, sender);
}

void clients_forget(clients *known, client *sender)
{
    record_key key = key_of(sender);
    record_drop(known->db, &key);
    HASHMAP_REMOVE(known->table, sender);
    DL_DELETE(known->by_use, sender);
    free_client(sender);
}

size_t clients_count(const clients *known)
{
    return HASH_COUNT(known->table);
}

void clients_stage(clients *known)
{
    /* The list's head points back at its tail. */
    for (client *sender = known->by_use ? known->by_use->prev : NULL; sender && sender->unsaved;
         sender = sender->prev) {
        cs_buf value = {0};
        cs_buf_put_u64(&value, sender->sequence);
        cs_buf_put_u64(&value, sender->used_at);
        if (sender->expired > 0 || sender->refused.size > 0)
            cs_buf_put_u64(&value, sender->expired);
        cs_buf_put(&value, sender->refused.data, sender->refused.size);
        record_key key = key_of(sender);
        record_put(known->db, &key, &value);
        sender->unsaved = false;
    }
    known->unsaved = false;
}

static cs_status load(void *context, cs_span key, cs_blob *const *chain, size_t length,
                      cs_error *error)
{
    clients *known = context;
    client_id id;
    cs_reader name = {.rest = cs_span_skip(key, 1)};
    cs_read_into(&name, &id, sizeof id);
    cs_reader value = record_reader(chain, length);
    client *sender = add(known, &id);
    sender->sequence = cs_read_u64(&value);
    sender->used_at = cs_read_u64(&value);
    sender->expired = value.rest.size > 0 ? cs_read_u64(&value) : 0;
    cs_span refused = cs_read(&value, value.rest.size);
    cs_buf_put(&sender->refused, refused.data, refused.size);
    if (sender->refused.failed)
        return cs_fail_memory(error);
    known->uses = CS_MAX(known->uses, sender->used_at);
    return cs_read_all(&name) && cs_read_all(&value) ? CS_OK : record_malformed(key, error);
}

static int by_last_use(const client *a, const client *b)
{
    return (a->used_at > b->used_at) - (a->used_at < b->used_at);
}

cs_status clients_load(clients *known, cs_error *error)
{
    cs_status status = record_each(known->db, RECORD_CLIENT, load, known, error);
    DL_SORT(known->by_use, by_last_use);
    return status;
}

void clients_clear(clients *known)
{
    HASH_CLEAR(hh, known->table);
    client *sender;
    client *next;
    DL_FOREACH_SAFE (known->by_use, sender, next)
        free_client(sender);
    known->by_use = NULL;
    known->unsaved = false;
}
