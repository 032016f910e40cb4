#include "common/replica/part.h"

#include <stdlib.h>

enum {
    /* Enough to use each line of a cold sketch several times, and applied in half a millisecond. */
    BACKLOG_UPDATES = 8192,
    BACKLOG_BYTES = 128 << 10,
    SMALL_KEYS = 64
};

static void drop_backlog(cs_part *part)
{
    if (part->backlog)
        cs_batcher_free(part->backlog);
    free(part->backlog);
    part->backlog = NULL;
}

static void drop_open(cs_part *part)
{
    drop_backlog(part);
    cs_sketch_free(part->open);
    part->open = NULL;
}

static void drop_encoding(cs_part *part)
{
    cs_blob_release(part->encoded);
    part->encoded = NULL;
}

void cs_part_clear(cs_part *part)
{
    drop_open(part);
    drop_encoding(part);
}

void cs_part_set(cs_part *part, const cs_params *params, cs_blob *blob, const cs_encoded *encoded)
{
    cs_blob_share(blob);
    cs_part_clear(part);
    part->header = encoded->header;
    part->encoded = blob;
    part->bound = encoded->bound;
    part->has_counters = cs_encoded_has_counters(encoded, params);
    part->has_head = !encoded->totals.floor_unknown;
    part->key_bytes = 0;
    part->written = false;
}

size_t cs_part_memory(const cs_part *part)
{
    const cs_batcher *backlog = part->backlog;
    size_t size = part->encoded ? sizeof(cs_blob) + part->encoded->size : 0;
    if (backlog)
        size += sizeof *backlog + backlog->integers.capacity + backlog->sizes.capacity +
                backlog->text.capacity + backlog->deltas.capacity;
    return size + (part->open ? cs_sketch_memory(part->open) : 0);
}

size_t cs_part_key_bytes(const cs_part *part)
{
    if (part->key_bytes > 0) /* the figure must not creep up each time that the part is closed */
        return part->key_bytes;
    if (part->open)
        return cs_room_taken(part->open);
    cs_encoded encoded = cs_encoded_of(part->encoded, 0);
    size_t least = 3; /* that a key takes besides its name */
    return encoded.members.bytes.size + encoded.members.count * (CS_MEMBER_BYTES - least) +
           encoded.candidates.bytes.size - encoded.candidates.count * least;
}

static cs_status open_part(cs_part *part, const cs_params *params, cs_error *error)
{
    if (part->open)
        return CS_OK;
    cs_encoded encoded = cs_encoded_of(part->encoded, part->bound);
    part->open = cs_decode(&encoded, params);
    if (!part->open)
        return cs_fail_memory(error);
    if (part->backlog) /* the part's bound takes that in already */
        cs_sketch_measure(part->open);
    return CS_OK;
}

/* After the open form has been written to, or an attempt has been made. */
static void follow_open(cs_part *part, bool changed)
{
    if (changed)
        cs_room_enforce(part->open, part->key_room);
    part->key_bytes = cs_room_taken(part->open);
    part->bound = part->open->bound;
    part->has_counters = part->open->counters != NULL;
    part->has_head = !part->open->head.totals.floor_unknown;
    if (changed)
        drop_encoding(part);
}

/* The backlog is known to fit, and the part has counters, so only opening can fail. */
static cs_status catch_up(cs_part *part, const cs_params *params, cs_error *error)
{
    if (!part->backlog || part->backlog->count == 0)
        return CS_OK;
    cs_batch batch = cs_batcher_batch(part->backlog);
    cs_status status = open_part(part, params, error);
    if (status == CS_OK) {
        cs_room_give(part->open, cs_room_with_counters(part->key_room));
        status = cs_sketch_apply(part->open, &batch, error);
    }
    if (status != CS_OK)
        return status;
    follow_open(part, true);
    cs_batcher_clear(part->backlog);
    if (batch.count > 2 * (size_t)BACKLOG_UPDATES)
        drop_backlog(part);
    return CS_OK;
}

cs_blob *cs_part_encode(cs_part *part, const cs_params *params)
{
    if (catch_up(part, params, NULL) != CS_OK)
        return NULL;
    if (!part->encoded)
        part->encoded = cs_encode(&part->header, part->open, CS_FORMAT_2);
    return part->encoded;
}

bool cs_part_is_encoded(const cs_part *part)
{
    return part->encoded && (!part->backlog || part->backlog->count == 0);
}

bool cs_part_is_small(const cs_part *part)
{
    return part->open && !part->has_counters && part->open->head.members.count <= SMALL_KEYS;
}

void cs_part_close(cs_part *part, const cs_params *params)
{
    if (cs_part_encode(part, params))
        drop_open(part);
}

uint64_t cs_change_weight(const cs_change *change, const cs_params *params)
{
    if (change->batch)
        return cs_batch_weight(change->batch);
    uint64_t run = change->sketch->params.width / params->width;
    return cs_saturating_product(cs_saturating_product(change->sketch->bound, run),
                                 cs_magnitude(change->weight));
}

static size_t size_of(const cs_batch *batch)
{
    size_t each = (batch->integers ? sizeof(uint64_t) : sizeof(uint16_t)) +
                  (batch->deltas ? sizeof(int64_t) : 0);
    return batch->count * each + batch->text.size;
}

/* Opening costs as much as thousands of updates, so a closed part lets its backlog grow longer, as
 * any does in a hurry. */
static bool can_wait(const cs_part *part, const cs_params *params, const cs_batch *batch,
                     bool hurried)
{
    cs_batch waiting = part->backlog ? cs_batcher_batch(part->backlog) : (cs_batch){0};
    size_t size = size_of(&waiting) + size_of(batch);
    if ((!part->open || hurried) && size < cs_counters_memory(params) / 2)
        return true;
    return part->open && waiting.count + batch->count < BACKLOG_UPDATES && size < BACKLOG_BYTES;
}

static bool postpone(cs_part *part, const cs_params *params, const cs_batch *batch, bool hurried)
{
    if (!part->has_counters || !can_wait(part, params, batch, hurried))
        return false;
    uint64_t bound = cs_saturating_sum(part->bound, cs_batch_weight(batch));
    if (!part->backlog && bound <= INT64_MAX)
        part->backlog = calloc(1, sizeof *part->backlog);
    if (bound > INT64_MAX || !part->backlog || !cs_batcher_append(part->backlog, batch))
        return false;
    part->bound = bound;
    return true;
}

cs_status cs_part_change(cs_part *part, const cs_params *params, const cs_change *change,
                         cs_part_room room, bool hurried, cs_error *error)
{
    part->key_room = room.keys;
    if (change->batch && postpone(part, params, change->batch, hurried))
        return CS_OK;
    cs_status status = catch_up(part, params, error);
    if (status == CS_OK)
        status = open_part(part, params, error);
    if (status != CS_OK)
        return status;
    cs_room_give(part->open, room);
    status = change->batch ? cs_sketch_apply(part->open, change->batch, error)
                           : cs_sketch_merge(part->open, change->sketch, change->weight, error);
    follow_open(part, status == CS_OK);
    return status;
}

cs_status cs_part_measure(cs_part *part, const cs_params *params, cs_error *error)
{
    cs_status status = catch_up(part, params, error);
    if (status == CS_OK && part->open) {
        cs_sketch_measure(part->open);
        follow_open(part, false);
    }
    return status;
}

static void add_list(cs_sum *sum, cs_key_list keys, uint64_t seed, uint64_t floor, int sign)
{
    for (cs_reader list = {.rest = keys.bytes}; list.rest.size > 0;) {
        cs_member member;
        cs_span name = cs_encoded_next_key(&list, seed, &member);
        cs_sum_add_member(sum, &member, name, floor, sign);
    }
}

static void add_encoded(const cs_encoded *encoded, uint64_t seed, cs_sums sums, int sign)
{
    if (sums.counters)
        cs_encoded_add_to(encoded, sums.counters, sign);
    if (sums.heads) {
        cs_sum_add_totals(sums.heads, &encoded->totals, sign);
        add_list(sums.heads, encoded->members, seed, encoded->totals.floor, sign);
    }
    if (sums.candidates)
        add_list(sums.candidates, encoded->candidates, seed, 0, sign);
}

typedef struct signed_sum {
    cs_sum *sum;
    int sign;
} signed_sum;

static void add_candidate(void *context, uint64_t id, cs_span name, int64_t weight)
{
    const signed_sum *to = context;
    cs_sum_add_member(to->sum, &(cs_member){.id = id, .count = weight}, name, 0, to->sign);
}

static void add_open(const cs_sketch *sketch, cs_sums sums, int sign)
{
    const cs_head *head = &sketch->head;
    if (sums.counters)
        cs_sketch_add_to(sketch, sums.counters, sign);
    if (sums.heads) {
        cs_totals totals = cs_head_shared_totals(head);
        cs_sum_add_totals(sums.heads, &totals, sign);
        for (CS_EACH_MEMBER(member, &head->members))
            if (cs_head_shares(head, member))
                cs_sum_add_member(sums.heads, member, cs_member_name(&head->members, member),
                                  totals.floor, sign);
    }
    if (sums.candidates && !cs_totals_exact(&head->totals))
        cs_sketch_share_candidates(sketch, add_candidate, &(signed_sum){sums.candidates, sign});
}

cs_status cs_part_add_to(cs_part *part, const cs_params *params, cs_sums sums, int sign,
                         cs_error *error)
{
    cs_status status = catch_up(part, params, error);
    if (status != CS_OK)
        return status;
    if (part->open) {
        add_open(part->open, sums, sign);
    } else {
        cs_encoded encoded = cs_encoded_of(part->encoded, part->bound);
        add_encoded(&encoded, params->seed, sums, sign);
    }
    return CS_OK;
}
