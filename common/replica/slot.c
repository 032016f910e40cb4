#include "common/replica/slot.h"

#include "common/arith/splitmix.h"

#include <stdlib.h>

enum {
    /* So many parts, or as many bytes as half a set of counters, take about a millisecond to add.
     */
    MOST_LOOSE_PARTS = 256,
    LEAST_READY_BYTES = 64 << 10,
    HEADS_PER_SUM = 4,
    SAMPLED_ONE_IN = 32, /* of the keys, to tell how many are new */
    SUMMED_KEY_BYTES = sizeof(cs_member) + CS_INDEX_SPREAD * sizeof(uint32_t)
};

struct cs_ready_sum {
    cs_counters *counters;
    cs_sum heads;
    cs_sum candidates;
};

size_t cs_sum_size(const cs_params *params)
{
    return HEADS_PER_SUM * cs_params_head_size(params) + 1;
}

size_t cs_sum_candidates(const cs_params *params)
{
    return CS_MAX(cs_params_head_size(params), 4 * cs_params_kept_candidates(params)) + 1;
}

static cs_sums sums_of(struct cs_ready_sum *ready)
{
    return (cs_sums){ready->counters, &ready->heads, &ready->candidates};
}

void cs_slot_unsum(cs_slot *slot)
{
    if (!slot->ready)
        return;
    cs_counters_free(slot->ready->counters);
    cs_sum_free(&slot->ready->heads);
    cs_sum_free(&slot->ready->candidates);
    free(slot->ready);
    slot->ready = NULL;
    for (size_t i = 0; i < slot->count; i++)
        slot->parts[i]->summed = false;
}

void cs_slot_free(cs_slot *slot)
{
    cs_slot_unsum(slot);
    for (size_t i = 0; i < slot->count; i++) {
        cs_part_clear(slot->parts[i]);
        free(slot->parts[i]);
    }
    free(slot->parts);
}

size_t cs_slot_memory(const cs_slot *slot)
{
    const struct cs_ready_sum *ready = slot->ready;
    return ready ? sizeof *ready + cs_counters_memory(&ready->counters->params) +
                       cs_sum_memory(&ready->heads) + cs_sum_memory(&ready->candidates)
                 : 0;
}

/* Where the part of a header is, or where it belongs. */
static size_t position_of(const cs_slot *slot, const cs_part_header *header)
{
    size_t low = 0;
    size_t high = slot->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (cs_header_compare(&slot->parts[middle]->header, header) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

cs_part *cs_slot_find(const cs_slot *slot, const cs_part_header *header)
{
    size_t at = position_of(slot, header);
    bool found = at < slot->count && cs_header_compare(&slot->parts[at]->header, header) == 0;
    return found ? slot->parts[at] : NULL;
}

bool cs_slot_insert(cs_slot *slot, cs_part *part)
{
    size_t at = position_of(slot, &part->header);
    cs_part **grown = realloc(slot->parts, (slot->count + 1) * sizeof(cs_part *));
    if (!grown)
        return false;
    memmove(grown + at + 1, grown + at, (slot->count++ - at) * sizeof(cs_part *));
    grown[at] = part;
    slot->parts = grown;
    return true;
}

/* Whether a sum would be worth keeping ready, with `count` further parts of so many bytes. */
static bool outgrows_loose(const cs_slot *slot, const cs_params *params, size_t count, size_t bytes)
{
    for (size_t i = 0; i < slot->count; i++) {
        const cs_part *part = slot->parts[i];
        bytes += part->written ? 0 : part->encoded->size;
        count += !part->written;
    }
    return count > MOST_LOOSE_PARTS ||
           (count > 2 && bytes > CS_MAX(cs_counters_memory(params) / 2, LEAST_READY_BYTES));
}

/* The keys that some parts would add to a sum. */
typedef struct arrivals {
    const cs_sum *sum;
    cs_members sampled;
    size_t keys;
    size_t name_bytes;
} arrivals;

static void count_keys(arrivals *found, cs_key_list list, uint64_t seed, bool closely)
{
    found->keys += closely ? 0 : list.count;
    found->name_bytes += closely ? 0 : list.bytes.size;
    for (cs_reader rest = {.rest = list.bytes}; closely && rest.rest.size > 0;) {
        cs_member key;
        cs_span name = cs_encoded_next_key(&rest, seed, &key);
        if (cs_mix(seed, key.id) % SAMPLED_ONE_IN != 0 ||
            cs_members_find(&found->sampled, key.id) ||
            cs_members_find(&found->sum->heavy, key.id) ||
            cs_members_find(&found->sum->light, key.id))
            continue;
        cs_members_add(&found->sampled, key.id, cs_span_of(""));
        found->keys += SAMPLED_ONE_IN;
        found->name_bytes += SAMPLED_ONE_IN * (sizeof(uint16_t) + name.size);
    }
}

/* A table that is full doubles. */
static size_t growth_of(arrivals *found)
{
    const cs_members *table = &found->sum->light;
    size_t size = found->keys * SUMMED_KEY_BYTES + found->name_bytes;
    bool fits = table->count + found->keys <= table->capacity &&
                table->names.size + found->name_bytes <= table->names.capacity;
    cs_members_free(&found->sampled);
    return fits ? 0 : CS_MAX(2 * size, cs_members_memory(table));
}

size_t cs_slot_growth(const cs_slot *slot, const cs_params *params, const cs_encoded *encodings,
                      size_t count, bool closely)
{
    static const struct cs_ready_sum none;
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += encodings[i].bytes.size;
    if (!slot->ready && !outgrows_loose(slot, params, count, bytes))
        return 0;

    const struct cs_ready_sum *ready = slot->ready ? slot->ready : &none;
    arrivals members = {.sum = &ready->heads};
    arrivals candidates = {.sum = &ready->candidates};
    for (size_t i = 0; i < count; i++) {
        bool readable = closely && encodings[i].format == CS_FORMAT_2;
        count_keys(&members, encodings[i].members, params->seed, readable);
        count_keys(&candidates, encodings[i].candidates, params->seed, readable);
    }
    return growth_of(&members) + growth_of(&candidates) +
           (slot->ready ? 0 : cs_counters_memory(params));
}

/* A part that is in the sum, or about to be, has not been written to: adding it cannot fail. */
static void set_summed(cs_slot *slot, const cs_params *params, cs_part *part, bool summed)
{
    if (!slot->ready || part->summed == summed)
        return;
    cs_part_add_to(part, params, sums_of(slot->ready), summed ? 1 : -1, NULL);
    part->summed = summed;
    if (summed) {
        cs_sum_balance(&slot->ready->heads, cs_sum_size(params) + 1);
        cs_sum_balance(&slot->ready->candidates, cs_sum_candidates(params) + 1);
    }
    if (slot->ready->heads.failed || slot->ready->candidates.failed)
        cs_slot_unsum(slot);
}

void cs_slot_withdraw(cs_slot *slot, const cs_params *params, cs_part *part)
{
    set_summed(slot, params, part, false);
}

/* Without the memory for a ready sum, the slot does without. */
void cs_slot_settle(cs_slot *slot, const cs_params *params, cs_part *part)
{
    if (slot->ready) {
        set_summed(slot, params, part, !part->written);
        return;
    }
    if (!outgrows_loose(slot, params, 0, 0))
        return;
    slot->ready = calloc(1, sizeof *slot->ready);
    if (!slot->ready)
        return;
    slot->ready->counters = cs_counters_new(params, CS_INT64);
    if (!slot->ready->counters)
        cs_slot_unsum(slot);
    for (size_t i = 0; i < slot->count; i++)
        set_summed(slot, params, slot->parts[i], !slot->parts[i]->written);
}

size_t cs_slot_work(const cs_slot *slot, const cs_params *params)
{
    size_t cells = cs_params_cells(params);
    size_t work = slot->ready ? cells + cs_sum_size(params) * CS_MEMBER_BYTES : 0;
    for (size_t i = 0; i < slot->count; i++) {
        const cs_part *part = slot->parts[i];
        if (!part->summed)
            work += part->encoded ? part->encoded->size
                                  : cs_part_key_bytes(part) + (part->has_counters ? cells / 4 : 0);
    }
    return work;
}

static cs_status add_loose(cs_slot *slot, const cs_params *params, cs_sums sums, int sign,
                           cs_error *error)
{
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < slot->count; i++)
        if (!slot->parts[i]->summed)
            status = cs_part_add_to(slot->parts[i], params, sums, sign, error);
    return status;
}

/* The keys of all parts meet in one sum, the ready one if there is one, before any is dropped. */
static cs_status add_keys(cs_slot *slot, const cs_params *params, cs_sums sums, cs_error *error)
{
    struct cs_ready_sum passing = {0};
    struct cs_ready_sum *all = slot->ready ? slot->ready : &passing;
    cs_sums meeting = {NULL, sums.heads ? &all->heads : NULL,
                       sums.candidates ? &all->candidates : NULL};
    cs_status status = add_loose(slot, params, meeting, 1, error);
    if (status == CS_OK && sums.heads)
        cs_sum_add_heaviest(sums.heads, &all->heads, cs_sum_size(params));
    if (status == CS_OK && sums.candidates)
        cs_sum_add_heaviest(sums.candidates, &all->candidates, cs_sum_candidates(params));
    if (status == CS_OK && slot->ready)
        status = add_loose(slot, params, meeting, -1, error);
    if (status != CS_OK || all->heads.failed || all->candidates.failed)
        cs_slot_unsum(slot);
    cs_sum_free(&passing.heads);
    cs_sum_free(&passing.candidates);
    return status;
}

cs_status cs_slot_add_to(cs_slot *slot, const cs_params *params, cs_sums sums, cs_error *error)
{
    if (slot->count == 1 && !slot->ready)
        return add_loose(slot, params, sums, 1, error);
    cs_status status = CS_OK;
    if (sums.counters && slot->ready)
        cs_counters_add(sums.counters, slot->ready->counters, 1);
    if (sums.counters)
        status = add_loose(slot, params, (cs_sums){.counters = sums.counters}, 1, error);
    if (status == CS_OK && (sums.heads || sums.candidates))
        status = add_keys(slot, params, sums, error);
    return status;
}
