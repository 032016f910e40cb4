#include "common/replica/update.h"

#include "common/replica/usage.h"
#include "common/replica/view.h"

#include <inttypes.h>
#include <stdlib.h>

static size_t spare_of(const cs_parts *parts)
{
    return parts->writer->spare ? parts->writer->spare(parts) : SIZE_MAX;
}

static cs_part *find_own(const cs_parts *parts, uint64_t slot_ms)
{
    const cs_slot *slot = cs_parts_slot(parts, slot_ms);
    for (size_t i = 0; slot && i < slot->count; i++)
        if (cs_parts_owns(parts, slot->parts[i]))
            return slot->parts[i];
    return NULL;
}

static cs_part_header new_header(const cs_parts *parts, uint64_t slot_ms, uint64_t now_us)
{
    cs_writer *writer = parts->writer;
    cs_part_header header = {.slot_ms = slot_ms,
                             .writer = cs_parts_writer(parts, writer->id),
                             .born_us = CS_MAX(now_us, parts->metadata.marks.reset_us + 1)};
    header.id.low = cs_splitmix64(&writer->dice);
    header.id.high = cs_splitmix64(&writer->dice) ^ writer->incarnation;
    return header;
}

/* Makes the own part of a time's slot `current`. */
static cs_status choose_current(cs_parts *parts, uint64_t time_ms, uint64_t now_us, cs_error *error)
{
    uint64_t slot_ms = cs_shape_slot_at(&parts->metadata.shape, time_ms);
    cs_part *part = parts->current;
    if (part && part->header.slot_ms == slot_ms && cs_parts_owns(parts, part))
        return CS_OK;

    cs_parts_expire(parts, now_us / 1000);
    parts->current = find_own(parts, slot_ms);
    if (parts->current)
        return CS_OK;
    if (!cs_parts_can_start(parts, spare_of(parts)))
        return cs_fail(error, CS_LIMIT, "no memory for the sketch to grow");
    cs_part_header header = new_header(parts, slot_ms, now_us);
    return cs_parts_start(parts, &header, &parts->current, error);
}

/* Whether the bounds alone show that the sum of all parts has room for the change. */
static bool surely_fits(const cs_parts *parts, const cs_change *change)
{
    return parts->sums.bound ==
               parts->current->bound || /* the part is the sum, and checks itself */
           parts->sums.bound + cs_change_weight(change, cs_parts_params(parts)) <= INT64_MAX;
}

static cs_status try_on(cs_counters *sum, const cs_change *change, cs_error *error)
{
    if (change->batch)
        return cs_counters_apply(sum, change->batch, error);
    cs_counters *whole = cs_counters_scratch(&change->sketch->params);
    if (!whole)
        return cs_fail_memory(error);
    cs_sketch_add_to(change->sketch, whole, 1);
    cs_status status = cs_counters_merge(sum, whole, change->weight, error);
    cs_counters_free(whole);
    return status;
}

/* Tries the change on the sum. One that peers have already overflowed holds nothing back. */
static cs_status try_on_sum(cs_parts *parts, const cs_change *change, cs_error *error)
{
    cs_status status = cs_part_measure(parts->current, cs_parts_params(parts), error);
    cs_parts_recount(parts, parts->current);
    if (status != CS_OK || surely_fits(parts, change))
        return status;
    cs_counters *sum = NULL;
    status = cs_parts_sum_counters(parts, CS_ALL_TIME, &sum, error);
    if (status != CS_OK)
        return status == CS_OVERFLOW ? CS_OK : status;
    status = try_on(sum, change, error);
    cs_counters_free(sum);
    return status;
}

static cs_status write_own(cs_parts *parts, const cs_timed_change *timed, uint64_t now_us,
                           cs_error *error)
{
    cs_status status = choose_current(parts, timed->time_ms, now_us, error);
    if (status == CS_OK && !surely_fits(parts, &timed->change))
        status = try_on_sum(parts, &timed->change, error);
    return status ? status : cs_parts_change(parts, parts->current, &timed->change, NULL, error);
}

static bool has_expired(const cs_parts *parts, const cs_timed_change *timed, uint64_t now_us)
{
    return timed->time_ms < cs_shape_oldest_slot(&parts->metadata.shape, now_us / 1000);
}

/* Whether nothing but a failed allocation can stop any of the changes. */
static bool cannot_fail(const cs_parts *parts, const cs_timed_change *changes, size_t count)
{
    unsigned __int128 bound = parts->sums.bound;
    size_t growth = cs_shape_reservation(&parts->metadata.shape, true);
    for (size_t i = 0; i < count; i++) {
        const cs_change *change = &changes[i].change;
        bound += cs_change_weight(change, cs_parts_params(parts));
        growth += cs_shape_reservation(&(cs_shape){.params = *cs_parts_params(parts)}, true);
    }
    return bound <= INT64_MAX && growth <= spare_of(parts);
}

/* What a part was before it was changed. */
typedef struct savepoint {
    cs_blob *blob;
    uint64_t bound;
} savepoint;

static cs_status save(cs_parts *parts, uint64_t time_ms, uint64_t now_us, savepoint *saved,
                      cs_error *error)
{
    cs_status status = choose_current(parts, time_ms, now_us, error);
    if (status != CS_OK)
        return status;
    saved->blob = cs_parts_encode_as(parts, parts->current, CS_FORMAT_2);
    saved->bound = parts->current->bound;
    return saved->blob ? CS_OK : cs_fail_memory(error);
}

static void release(cs_parts *parts, const savepoint *saved, bool restore)
{
    if (saved->blob && restore) {
        cs_encoded encoded = cs_encoded_of(saved->blob, saved->bound);
        cs_parts_put(parts, saved->blob, &encoded, NULL); /* which replaces, and so cannot fail */
    }
    cs_blob_release(saved->blob);
}

static cs_status write_all(cs_parts *parts, const cs_timed_change *changes, size_t count,
                           uint64_t now_us, savepoint *saved, cs_error *error)
{
    bool begun = false;
    for (size_t i = 0; i < count; i++) {
        if (has_expired(parts, &changes[i], now_us))
            continue;
        cs_status status =
            saved ? save(parts, changes[i].time_ms, now_us, &saved[i], error) : CS_OK;
        if (status == CS_OK)
            status = write_own(parts, &changes[i], now_us, error);
        if (status != CS_OK && begun && !saved)
            return cs_fail(error, CS_UNKNOWN_OUTCOME, "memory ran out between two slots");
        if (status != CS_OK)
            return status;
        begun = true;
    }
    return CS_OK;
}

static cs_status check_time(uint64_t time_ms, uint64_t now_us, cs_error *error)
{
    uint64_t now_ms = now_us / 1000;
    if (time_ms <= now_ms + CS_MAX_AHEAD_MS)
        return CS_OK;
    return cs_fail(error, CS_INVALID,
                   "an update's time is %" PRIu64 " s ahead of the clock, and may be at most %d s",
                   (time_ms - now_ms) / 1000, CS_MAX_AHEAD_MS / 1000);
}

cs_status cs_parts_write(cs_parts *parts, const cs_timed_change *changes, size_t count,
                         uint64_t now_us, cs_error *error)
{
    for (size_t i = 0; i < count; i++)
        if (check_time(changes[i].time_ms, now_us, error) != CS_OK)
            return CS_INVALID;
    savepoint *saved = NULL;
    if (count > 1 && !cannot_fail(parts, changes, count)) {
        saved = calloc(count, sizeof *saved);
        if (!saved)
            return cs_fail_memory(error);
    }
    cs_status status = write_all(parts, changes, count, now_us, saved, error);
    for (size_t i = count; i-- > 0;) {
        if (saved)
            release(parts, &saved[i], status != CS_OK);
        if (status == CS_OK && has_expired(parts, &changes[i], now_us))
            parts->writer->expired_updates += changes[i].change.updates;
    }
    free(saved);
    return status;
}

static cs_status update_by_time(cs_parts *parts, const cs_batch *batch, uint64_t now_us,
                                cs_error *error)
{
    uint64_t latest_ms = 0;
    for (size_t i = 0; i < batch->count; i++)
        latest_ms = CS_MAX(latest_ms, batch->times_ms[i]);
    if (check_time(latest_ms, now_us, error) != CS_OK)
        return CS_INVALID;
    cs_sorted_batch sorted;
    cs_status status = cs_batch_sort(batch, &parts->metadata.shape, now_us / 1000, &sorted, error);
    if (status == CS_OK)
        status = cs_parts_write(parts, sorted.changes, sorted.count, now_us, error);
    cs_sorted_batch_free(&sorted);
    return status;
}

cs_status cs_parts_update(cs_parts *parts, const cs_batch *batch, uint64_t now_us, cs_error *error)
{
    if (batch->times_ms && parts->metadata.shape.window_ms)
        return update_by_time(parts, batch, now_us, error);
    cs_batch untimed = *batch;
    untimed.times_ms = NULL;
    cs_timed_change now = {now_us / 1000, {.batch = &untimed, .updates = batch->count}};
    return write_own(parts, &now, now_us, error);
}
