#include "server/state/positions.h"

#include "server/base/hashmap.h"
#include "server/state/record.h"

typedef struct named_position {
    record_key key;
    position at;
    bool unsaved;
    struct named_position *next;
} named_position;

static named_position *find(const positions *known, const char *name)
{
    named_position *held = known->list;
    while (held && !cs_span_is(cs_span_skip(record_key_span(&held->key), 1), name))
        held = held->next;
    return held;
}

static named_position *add(positions *known, cs_span name)
{
    named_position *held = must_alloc(sizeof *held);
    held->key = record_key_of(RECORD_STREAM, name.data, name.size);
    LL_PREPEND(known->list, held);
    return held;
}

position positions_get(const positions *known, const char *name)
{
    const named_position *held = find(known, name);
    return held ? held->at : (position){0};
}

void positions_set(positions *known, const char *name, const position *at)
{
    named_position *held = find(known, name);
    if (!held)
        held = add(known, cs_span_of(name));
    if (!position_equal(&held->at, at))
        held->unsaved = known->unsaved = true;
    held->at = *at;
}

void positions_rewind(positions *known, uint64_t time_us)
{
    for (named_position *held = known->list; held; held = held->next) {
        position *at = &held->at;
        if (at->latest_us >= time_us && (at->replay_us == 0 || at->replay_us > time_us)) {
            at->replay_us = time_us;
            held->unsaved = known->unsaved = true;
        }
    }
}

void positions_stage(positions *known)
{
    for (named_position *held = known->list; held; held = held->next) {
        if (!held->unsaved)
            continue;
        cs_buf value = {0};
        cs_buf_put_u64(&value, held->at.identity);
        cs_buf_put_u64(&value, held->at.sequence);
        cs_buf_put_u64(&value, held->at.floor);
        cs_buf_put_u64(&value, held->at.latest_sequence);
        cs_buf_put_u64(&value, held->at.latest_us);
        cs_buf_put_u64(&value, held->at.replay_us);
        record_put(known->db, &held->key, &value);
        held->unsaved = false;
    }
    known->unsaved = false;
}

static cs_status load(void *context, cs_span key, cs_blob *const *chain, size_t length,
                      cs_error *error)
{
    position *at = &add(context, cs_span_skip(key, 1))->at;
    cs_reader value = record_reader(chain, length);
    at->identity = cs_read_u64(&value);
    at->sequence = cs_read_u64(&value);
    at->floor = cs_read_u64(&value);
    at->latest_sequence = cs_read_u64(&value);
    at->latest_us = cs_read_u64(&value);
    at->replay_us = cs_read_u64(&value);
    return cs_read_all(&value) ? CS_OK : record_malformed(key, error);
}

cs_status positions_load(positions *known, cs_error *error)
{
    return record_each(known->db, RECORD_STREAM, load, known, error);
}

void positions_clear(positions *known)
{
    named_position *held;
    named_position *next;
    LL_FOREACH_SAFE (known->list, held, next)
        free(held);
    known->list = NULL;
    known->unsaved = false;
}
