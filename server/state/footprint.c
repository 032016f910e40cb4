#include "server/state/footprint.h"

#include "server/state/journal.h"

#include <inttypes.h>

enum {
    ENTRY_BYTES = sizeof(entry) + 256, /* with its metadata's record in the store */
    HEADROOM_SHARE = 16,               /* of the limit, which new names leave to the old */
    SURPLUS_SHARE = 16,        /* of the limit, so that the heads of some cannot crowd out others */
    BYTES_PER_SWEEP = 16 << 20 /* that are cooled, which takes a few milliseconds */
};

size_t footprint_spare(const registry *sketches)
{
    uint64_t limit = sketches->settings->max_memory;
    return limit - CS_MIN(limit, sketches->reservation);
}

size_t footprint_spare_surplus(const registry *sketches)
{
    uint64_t limit = sketches->settings->max_memory / SURPLUS_SHARE;
    return limit - CS_MIN(limit, sketches->surplus);
}

static cs_status refuse(const registry *sketches, size_t size, cs_error *error)
{
    return cs_fail(error, CS_LIMIT,
                   "no memory for %zu more bytes: %" PRIu64 " of %" PRIu64
                   " are taken (--max-memory)",
                   size, sketches->reservation, sketches->settings->max_memory);
}

cs_status footprint_check(const registry *sketches, size_t size, cs_error *error)
{
    return size <= footprint_spare(sketches) ? CS_OK : refuse(sketches, size, error);
}

/* Even a sketch that is all head has its counters worked out, for /v1 and for release 1.0. */
static cs_status check_counters(const options *settings, const cs_shape *shape, cs_error *error)
{
    size_t size = cs_counters_memory(&shape->params);
    if (size <= CS_MAX(settings->max_memory, settings->max_buffered))
        return CS_OK;
    return cs_fail(error, CS_LIMIT,
                   "the sketch's counters take %zu bytes, and could never fit in %" PRIu64
                   " (--max-memory)",
                   size, settings->max_memory);
}

cs_status footprint_check_parts(const entry *named, const cs_encoded *encodings, size_t count,
                                cs_error *error)
{
    size_t spare = footprint_spare(named->home);
    return footprint_check(named->home, cs_parts_growth(&named->parts, encodings, count, spare),
                           error);
}

cs_status footprint_check_new(const registry *sketches, const cs_shape *shape, bool reserve,
                              cs_error *error)
{
    if (shape && sketches->sketch_count >= sketches->settings->max_sketches)
        return cs_fail(error, CS_LIMIT, "there are %zu sketches already (--max-sketches)",
                       sketches->sketch_count);
    size_t size = ENTRY_BYTES + (shape ? cs_shape_reservation(shape, reserve) : 0);
    if (reserve || !shape)
        return footprint_check(sketches, size, error);
    if (check_counters(sketches->settings, shape, error) != CS_OK)
        return CS_LIMIT;
    if (size + sketches->settings->max_memory / HEADROOM_SHARE <= footprint_spare(sketches))
        return CS_OK;
    return cs_fail(error, CS_LIMIT,
                   "no memory for a new sketch: %" PRIu64 " of %" PRIu64
                   " bytes are taken, and the rest is kept for those that exist (--max-memory)",
                   sketches->reservation, sketches->settings->max_memory);
}

cs_status footprint_explain(const entry *named, cs_status status, cs_error *error)
{
    if (status != CS_LIMIT)
        return status;
    return cs_fail(error, CS_LIMIT,
                   "no memory for sketch %s to grow: %" PRIu64 " of %" PRIu64
                   " bytes are taken (--max-memory)",
                   named->name, named->home->reservation, named->home->settings->max_memory);
}

static void set_shares(entry *named, cs_usage usage)
{
    registry *sketches = named->home;
    sketches->reservation += usage.reservation - named->reservation;
    sketches->surplus += usage.surplus - named->surplus;
    sketches->memory += usage.memory - named->memory;
    named->reservation = usage.reservation;
    named->surplus = usage.surplus;
    named->memory = usage.memory;
}

static void leave_warm(entry *named)
{
    if (named->prev) /* NOLINTNEXTLINE(*NullDereference): a lone member is its own `prev` */
        DL_DELETE(named->home->warm, named);
    named->prev = NULL;
}

footprint footprint_beside_parts(const entry *named)
{
    return (footprint){ENTRY_BYTES - sizeof named->parts + named->journal_memory, ENTRY_BYTES};
}

void footprint_count(entry *named)
{
    registry *sketches = named->home;
    cs_usage usage = cs_parts_usage(&named->parts);
    footprint extra = footprint_beside_parts(named);
    usage.reservation += extra.reservation;
    usage.memory += extra.memory;
    set_shares(named, usage);
    bool warm = named->parts.sums.open > 0 || named->parts.view || named->journal_memory > 0;
    if (warm && named->prev && named->used_at == sketches->sweeps)
        return;
    leave_warm(named);
    named->used_at = sketches->sweeps;
    if (warm)
        DL_APPEND(sketches->warm, named);
}

void footprint_forget(entry *named)
{
    set_shares(named, (cs_usage){0});
    leave_warm(named);
}

/* What is left of its delta records goes with the next commit, which counts it again. */
static void cool(entry *named)
{
    cs_parts_forget_view(&named->parts);
    for (cs_walk walk = {0}; cs_parts_next(&named->parts, &walk);) {
        cs_parts_close(&named->parts, walk.part);
        named->home->cooled += journal_fold(named, walk.part);
    }
    footprint_count(named);
    leave_warm(named);
}

/* How much may wait in memory for the disk, beyond the limit. */
static uint64_t allowance(const registry *sketches)
{
    return CS_MIN(CS_MAX(sketches->settings->max_memory / 32, 2 << 20), 16 << 20);
}

static uint64_t in_transit(const registry *sketches)
{
    return sketches->db ? store_get_stats(sketches->db).transit_bytes : 0;
}

static bool is_short(const registry *sketches)
{
    return sketches->memory > sketches->settings->max_memory;
}

void footprint_relieve(registry *sketches, const entry *in_use)
{
    while (is_short(sketches) && sketches->cooled < allowance(sketches)) {
        entry *oldest = sketches->warm && sketches->warm == in_use ? in_use->next : sketches->warm;
        if (!oldest)
            return;
        cool(oldest);
    }
}

void footprint_cool_idle(registry *sketches, uint32_t sweeps)
{
    size_t bytes = 0;
    while (sketches->warm && sketches->sweeps - sketches->warm->used_at >= sweeps &&
           bytes < BYTES_PER_SWEEP) {
        bytes += sketches->warm->memory;
        cool(sketches->warm);
    }
}

uint64_t footprint_used(const registry *sketches)
{
    return sketches->memory + in_transit(sketches);
}

bool footprint_wants_commit(const registry *sketches)
{
    return is_short(sketches) && sketches->unsaved;
}

bool footprint_overfull(const registry *sketches)
{
    uint64_t most = CS_MAX(sketches->settings->max_memory, sketches->reservation);
    return footprint_used(sketches) > most + allowance(sketches);
}
