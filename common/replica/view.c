/*
 * Tables are added modulo 2^64, which is exact whenever the true sum fits. The parts' bounds nearly
 * always show that it does; only when they do not is it worked out in 128 bits.
 */
#include "common/replica/view.h"

#include "common/sketch/packed.h"

#include <inttypes.h>
#include <stdlib.h>

cs_status cs_parts_period(const cs_parts *parts, uint64_t now_ms, uint64_t last_ms, uint64_t ago_ms,
                          cs_period *period, cs_error *error)
{
    const cs_shape *shape = &parts->metadata.shape;
    *period = CS_ALL_TIME;
    if (shape->window_ms == 0 && (last_ms || ago_ms))
        return cs_fail(error, CS_INVALID, "last and ago need a sketch with a window");
    if (shape->window_ms == 0)
        return CS_OK;
    if (ago_ms >= shape->window_ms || ago_ms >= now_ms)
        return cs_fail(error, CS_INVALID, "ago reaches back past the window of %" PRIu64 "ms",
                       shape->window_ms);

    uint64_t end_ms = now_ms - ago_ms;
    uint64_t start_ms = last_ms && last_ms < end_ms ? end_ms - last_ms : 0;
    uint64_t latest_ms = cs_shape_slot_at(shape, ago_ms ? end_ms - 1 : end_ms);
    if (ago_ms == 0 && parts->slot_count > 0)
        latest_ms = CS_MAX(latest_ms, parts->slots[parts->slot_count - 1].start_ms);
    uint64_t oldest_ms = cs_shape_oldest_slot(shape, now_ms);
    period->from_ms = cs_shape_slot_at(shape, CS_MAX(start_ms, oldest_ms));
    period->to_ms = latest_ms + cs_shape_slot_ms(shape);
    return CS_OK;
}

static bool covers(cs_period period, uint64_t slot_ms)
{
    return period.from_ms <= slot_ms && slot_ms < period.to_ms;
}

static bool next_within(const cs_parts *parts, cs_period period, cs_walk *walk)
{
    while (cs_parts_next(parts, walk))
        if (covers(period, walk->part->header.slot_ms))
            return true;
    return false;
}

static unsigned __int128 bound_within(const cs_parts *parts, cs_period period)
{
    unsigned __int128 bound = 0;
    for (cs_walk walk = {0}; next_within(parts, period, &walk);)
        bound += cs_part_bound(walk.part);
    return bound;
}

static void add_packed_exactly(__int128 *sums, size_t cells, cs_span packed, int sign)
{
    cs_packed_cursor cursor = {.reader = {.rest = packed}, .cells = cells};
    size_t index;
    int64_t value;
    while (cs_packed_next(&cursor, &index, &value))
        sums[index] += (__int128)sign * value;
}

static void add_part_exactly(__int128 *sums, size_t cells, const cs_part *part, int sign)
{
    if (!part->open) {
        add_packed_exactly(sums, cells, cs_encoded_of(part->encoded).counters, sign);
        return;
    }
    for (size_t i = 0; i < cells; i++)
        sums[i] += (__int128)sign * part->open->counters[i];
}

static cs_status check_sum(const cs_parts *parts, cs_period period, const cs_encoded *encodings,
                           size_t count, cs_error *error)
{
    unsigned __int128 bound = bound_within(parts, period);
    for (size_t i = 0; i < count; i++)
        bound += encodings[i].bound;
    if (bound <= INT64_MAX)
        return CS_OK;

    size_t cells = cs_params_cells(&parts->metadata.shape.params);
    __int128 *sums = calloc(cells, sizeof *sums);
    if (!sums)
        return cs_fail_memory(error);
    for (cs_walk walk = {0}; next_within(parts, period, &walk);)
        add_part_exactly(sums, cells, walk.part, 1);
    for (size_t i = 0; i < count; i++) {
        const cs_part *replaced = cs_parts_find(parts, &encodings[i].header);
        if (replaced)
            add_part_exactly(sums, cells, replaced, -1);
        add_packed_exactly(sums, cells, encodings[i].counters, 1);
    }
    bool fits = true;
    for (size_t i = 0; i < cells; i++)
        fits &= sums[i] >= INT64_MIN && sums[i] <= INT64_MAX;
    free(sums);
    return fits ? CS_OK
                : cs_fail(error, CS_OVERFLOW, "the sum of the parts overflows a 64-bit counter");
}

cs_status cs_parts_check_sum(const cs_parts *parts, const cs_encoded *encodings, size_t count,
                             cs_error *error)
{
    return check_sum(parts, CS_ALL_TIME, encodings, count, error);
}

static cs_status new_table(const cs_parts *parts, cs_sketch **table, cs_error *error)
{
    cs_params params = parts->metadata.shape.params;
    params.top = 0;
    return cs_sketch_new(&params, table, error);
}

static uint64_t capped(unsigned __int128 bound)
{
    return bound > INT64_MAX ? (uint64_t)INT64_MAX + 1 : (uint64_t)bound;
}

/* Sums the packed parts of a slot, if there are any and that has not been done. */
static cs_status ready_rest(const cs_parts *parts, cs_slot *slot, cs_error *error)
{
    bool summed = slot->rest != NULL;
    unsigned __int128 bound = 0;
    for (size_t i = 0; i < slot->count; i++) {
        const cs_part *part = slot->parts[i];
        if (part->open)
            continue;
        cs_status status = slot->rest ? CS_OK : new_table(parts, &slot->rest, error);
        if (status != CS_OK)
            return status;
        if (!summed)
            cs_packed_add(slot->rest, cs_encoded_of(part->encoded).counters, &slot->rest->params);
        bound += part->bound;
        slot->rest->bound = capped(bound);
    }
    return CS_OK;
}

/* Appends a pointer to each of the few tables that the period's parts add up to. */
static cs_status gather_tables(cs_parts *parts, cs_period period, cs_buf *tables, cs_error *error)
{
    cs_status status = CS_OK;
    for (cs_walk walk = {0}; status == CS_OK && next_within(parts, period, &walk);) {
        if (cs_parts_owns(parts, walk.part))
            status = cs_parts_open(parts, walk.part, error);
        if (walk.part->open)
            cs_buf_put(tables, &walk.part->open, sizeof(cs_sketch *));
    }
    for (size_t i = 0; status == CS_OK && i < parts->slot_count; i++) {
        cs_slot *slot = &parts->slots[i];
        if (!covers(period, slot->start_ms))
            continue;
        status = ready_rest(parts, slot, error);
        if (slot->rest)
            cs_buf_put(tables, &slot->rest, sizeof(cs_sketch *));
    }
    return status == CS_OK && tables->failed ? cs_fail_memory(error) : status;
}

/* An empty list leaves `sum` alone: it is then a new table, since dropping parts frees the old. */
static void add_tables(cs_sketch *sum, cs_sketch *const *tables, size_t count)
{
    size_t cells = cs_params_cells(&sum->params);
    uint64_t *restrict out = (uint64_t *)sum->counters;
    unsigned __int128 bound = 0;
    for (size_t t = 0; t < count; t++) {
        const uint64_t *restrict in = (const uint64_t *)tables[t]->counters;
        if (t == 0)
            memcpy(out, in, cells * sizeof *out);
        for (size_t i = 0; t > 0 && i < cells; i++)
            out[i] += in[i];
        bound += tables[t]->bound;
    }
    sum->bound = capped(bound);
}

/* Points the view at the only table there is, or else at their sum in `*scratch`. */
static cs_status sum_period(cs_parts *parts, cs_view *view, cs_sketch **scratch, cs_error *error)
{
    cs_buf list = {0};
    cs_status status = check_sum(parts, view->period, NULL, 0, error);
    if (status == CS_OK)
        status = gather_tables(parts, view->period, &list, error);
    cs_sketch *const *tables = (cs_sketch *const *)list.data;
    size_t count = list.size / sizeof(cs_sketch *);
    if (status == CS_OK && count != 1 && !*scratch)
        status = new_table(parts, scratch, error);
    if (status == CS_OK) {
        if (count != 1)
            add_tables(*scratch, tables, count);
        view->sum = count == 1 ? tables[0] : *scratch;
        view->moment = cs_sketch_moment(view->sum);
    }
    cs_buf_free(&list);
    return status;
}

cs_status cs_view_open(cs_parts *parts, cs_period period, cs_view *view, cs_error *error)
{
    *view = (cs_view){.parts = parts, .period = period};
    size_t count = parts->slot_count;
    if (count > 0 && !(covers(period, parts->slots[0].start_ms) &&
                       covers(period, parts->slots[count - 1].start_ms)))
        return sum_period(parts, view, &view->owned, error);

    if (parts->cache.stamp != parts->stamp) {
        cs_status status = sum_period(parts, view, &parts->cache.sum, error);
        if (status != CS_OK)
            return status;
        parts->cache.stamp = parts->stamp;
        parts->cache.table = view->sum;
        parts->cache.moment = view->moment;
    }
    view->sum = parts->cache.table;
    view->moment = parts->cache.moment;
    return CS_OK;
}

void cs_view_close(cs_view *view)
{
    cs_sketch_free(view->owned);
    view->owned = NULL;
}

uint64_t cs_view_updates(const cs_view *view)
{
    uint64_t updates = 0;
    for (cs_walk walk = {0}; next_within(view->parts, view->period, &walk);)
        updates += walk.part->header.updates;
    return updates;
}

static void list_candidates(const cs_part *part, cs_buf *keys)
{
    if (part->open) {
        for (size_t i = 0; i < cs_sketch_candidate_count(part->open); i++) {
            cs_span key = cs_sketch_candidate(part->open, i);
            cs_buf_put(keys, &key, sizeof key);
        }
        return;
    }
    for (cs_reader reader = {.rest = cs_encoded_of(part->encoded).candidates};
         reader.rest.size > 0;) {
        cs_span key = cs_read_string(&reader);
        cs_buf_put(keys, &key, sizeof key);
    }
}

void cs_view_candidates(const cs_view *view, cs_buf *keys)
{
    for (cs_walk walk = {0}; next_within(view->parts, view->period, &walk);)
        list_candidates(walk.part, keys);
}
