#include "server/state/registry.h"

#include "server/base/log.h"
#include "server/base/random.h"
#include "server/state/footprint.h"
#include "server/state/journal.h"

enum {
    IDLE_SWEEPS = 60,     /* after which a sketch is cooled */
    DUES_PER_SWEEP = 4096 /* so that many sketches with one window do not hold up the loop */
};

static int by_name(const entry *a, const entry *b)
{
    return strcmp(a->name, b->name);
}

static int by_due(const entry *a, const entry *b)
{
    return a->due_us != b->due_us ? (a->due_us < b->due_us ? -1 : 1) : (a > b) - (a < b);
}

/* NOLINTBEGIN: libuv's red-black trees */
RB_GENERATE_STATIC(name_tree, entry, by_name, by_name)
RB_GENERATE_STATIC(due_tree, entry, by_due, by_due)
/* NOLINTEND */

void registry_mark_unsaved(entry *named)
{
    if (named->unsaved)
        return;
    named->unsaved = true;
    named->next_unsaved = named->home->unsaved;
    named->home->unsaved = named;
}

/* A stream's part that a mark drops may also hold later messages, which must be read again. */
static void note_mark(entry *named)
{
    registry *sketches = named->home;
    named->mark_us = named->parts.metadata.marks.reset_us;
    recency_touch(named, MARK_CHANGE);
    if (named->cut_stream)
        positions_rewind(sketches->streams, named->mark_us + 1);
    named->cut_stream = false;
}

static void observe(cs_parts *parts, cs_event event, cs_part *part, const cs_batch *batch)
{
    entry *named = CONTAINER_OF(parts, entry, parts);
    registry *sketches = named->home;
    if (event == CS_PART_CONTESTED) {
        log_error("sketch %s: another daemon has written to this one's part, so this data "
                  "directory was copied or restored; going on as a new writer",
                  named->name);
        registry_become_new_writer(sketches);
        return;
    }

    registry_mark_unsaved(named);
    journal_note(named, event, part, batch);
    if (event == CS_PART_EXPIRED)
        return; /* every node finds that out by itself */
    sketches->changes++;
    recency_touch(named, ANY_CHANGE);
    if (part)
        part->changed_at = sketches->changes;
    if (part && event == CS_PART_DROPPED)
        named->cut_stream |= part->header.writer == cs_parts_writer(parts, CS_STREAM_WRITER);
    if (named->mark_us != parts->metadata.marks.reset_us)
        note_mark(named);
}

static size_t spare(const cs_parts *parts)
{
    const registry *sketches = CONTAINER_OF(parts, entry, parts)->home;
    return sketches->loading ? SIZE_MAX : footprint_spare(sketches);
}

static size_t spare_surplus(const cs_parts *parts)
{
    return footprint_spare_surplus(CONTAINER_OF(parts, entry, parts)->home);
}

void registry_init(registry *sketches, const options *settings)
{
    *sketches = (registry){
        .settings = settings,
        .writer = {.incarnation = random_u64(),
                   .dice = random_u64(),
                   .observe = observe,
                   .spare = spare,
                   .spare_surplus = spare_surplus},
    };
}

void registry_become_new_writer(registry *sketches)
{
    sketches->writer.id = random_u64();
    sketches->writer_unsaved = true;
}

static void set_counted(entry *named, bool counted)
{
    registry *sketches = named->home;
    if (counted && !named->counted)
        RB_INSERT(name_tree, &sketches->names, named);
    if (!counted && named->counted)
        RB_REMOVE(name_tree, &sketches->names, named);
    sketches->sketch_count = sketches->sketch_count - named->counted + counted;
    named->counted = counted;
}

static void set_due(entry *named, uint64_t due_us)
{
    if (due_us == named->due_us)
        return;
    if (named->due_us)
        RB_REMOVE(due_tree, &named->home->dues, named);
    named->due_us = due_us;
    if (due_us)
        RB_INSERT(due_tree, &named->home->dues, named);
}

static void remove_entry(registry *sketches, entry *named)
{
    HASHMAP_REMOVE(sketches->entries, named);
    set_counted(named, false);
    set_due(named, 0);
    recency_forget(named);
    footprint_forget(named);
    journal_free(named);
    cs_parts_free(&named->parts);
    free(named);
}

void registry_clear(registry *sketches)
{
    entry *named;
    entry *next;
    HASH_ITER (hh, sketches->entries, named, next)
        remove_entry(sketches, named);
    sketches->unsaved = sketches->staging = NULL;
    sketches->db = NULL;
}

entry *registry_lookup(const registry *sketches, cs_span name)
{
    entry *named;
    HASH_FIND(hh, sketches->entries, name.data, (unsigned)name.size, named);
    return named;
}

entry *registry_enter(registry *sketches, cs_span name)
{
    entry *named = registry_lookup(sketches, name);
    if (named)
        return named;
    named = must_alloc(sizeof *named + name.size + 1);
    memcpy(named->name, name.data, name.size);
    named->home = sketches;
    cs_parts_init(&named->parts, name, &sketches->writer);
    HASH_ADD_KEYPTR(hh, sketches->entries, named->name, (unsigned)name.size, named);
    registry_mark_unsaved(named); /* so that it is removed again if it stays blank */
    return named;
}

static uint64_t mark_due_us(const entry *named)
{
    uint64_t lifetime_us = named->home->settings->mark_lifetime_ms * 1000;
    return named->parts.metadata.marks.reset_us + lifetime_us + lifetime_us / CONTACT_STEPS + 1;
}

static uint64_t find_due(entry *named)
{
    const cs_parts *parts = &named->parts;
    const cs_shape *shape = &parts->metadata.shape;
    uint64_t forget_us = named->home->settings->forget_after_ms * 1000;
    if (parts->slot_count > 0)
        named->emptied_us = 0;
    if (!named->counted)
        return entry_is_blank(named) ? 0 : mark_due_us(named);
    if (shape->window_ms == 0)
        return 0;
    if (parts->slot_count > 0)
        return cs_saturating_product(
            parts->slots[0].start_ms + cs_shape_slot_ms(shape) + shape->window_ms, 1000);
    if (!named->forgettable || forget_us == 0)
        return 0;
    return named->emptied_us ? named->emptied_us + forget_us : 1;
}

static void recount(entry *named)
{
    set_counted(named, cs_metadata_exists(&named->parts.metadata));
    set_due(named, find_due(named));
    footprint_count(named);
}

void registry_account(entry *named)
{
    recount(named);
    footprint_relieve(named->home, named);
}

/* A part that has just been encoded can be closed for nothing. */
static void close_encoded(entry *named)
{
    bool short_of_memory = named->home->memory > named->home->settings->max_memory;
    for (cs_walk walk = {0}; named->parts.sums.open > 0 && cs_parts_next(&named->parts, &walk);)
        if (cs_part_is_small(walk.part) || (short_of_memory && cs_part_is_encoded(walk.part)))
            cs_parts_close(&named->parts, walk.part);
}

static void stage(entry *named)
{
    journal_stage(named);
    close_encoded(named);
    recount(named);
}

bool registry_stage_ahead(registry *sketches)
{
    entry *named = sketches->staging ? sketches->staging : sketches->unsaved;
    if (named) {
        sketches->staging = named->next_unsaved;
        stage(named);
    }
    return sketches->staging != NULL;
}

void registry_stage(registry *sketches)
{
    sketches->staging = NULL;
    while (sketches->unsaved) {
        entry *named = sketches->unsaved;
        sketches->unsaved = named->next_unsaved;
        named->unsaved = false;
        stage(named);
        if (entry_is_blank(named))
            remove_entry(sketches, named);
    }
    sketches->cooled = 0;
}

cs_status registry_find(registry *sketches, cs_span name, uint64_t now_us, entry **found,
                        cs_error *error)
{
    *found = registry_lookup(sketches, name);
    if (*found && cs_metadata_exists(&(*found)->parts.metadata)) {
        cs_parts_expire(&(*found)->parts, now_us / 1000);
        return CS_OK;
    }
    cs_status status = name_check(name, error);
    if (status != CS_OK)
        return status;
    return cs_fail(error, CS_NOT_FOUND, "there is no sketch named %.*s", (int)name.size, name.data);
}

entry *registry_first(registry *sketches, cs_span from)
{
    entry *first = NULL;
    for (entry *at = RB_ROOT(&sketches->names); at;) {
        size_t size = strlen(at->name);
        int order = memcmp(at->name, from.data, CS_MIN(size, from.size));
        bool below = order < 0 || (order == 0 && size < from.size);
        first = below ? first : at;
        at = below ? RB_RIGHT(at, by_name) : RB_LEFT(at, by_name);
    }
    return first;
}

entry *registry_next(entry *named)
{
    return name_tree_RB_NEXT(named);
}

static void forget_mark(registry *sketches, entry *named)
{
    sketches->forgotten_us = CS_MAX(sketches->forgotten_us, named->parts.metadata.marks.reset_us);
    sketches->writer_unsaved = true;
    cs_parts_set_metadata(&named->parts, &(cs_metadata){0});
    log_info("sketch %s: forgot its delete, which is older than --mark-lifetime", named->name);
}

/* Its marks stay, for as long as any others do. */
static void forget_sketch(entry *named)
{
    cs_metadata marks_only = {.marks = named->parts.metadata.marks};
    marks_only.marks.alive_us = 0;
    cs_parts_set_metadata(&named->parts, &marks_only);
}

static void do_due(registry *sketches, entry *named, uint64_t now_us)
{
    if (!cs_metadata_exists(&named->parts.metadata))
        forget_mark(sketches, named);
    else if (named->parts.slot_count > 0)
        cs_parts_expire(&named->parts, now_us / 1000);
    else if (named->emptied_us == 0)
        named->emptied_us = now_us;
    else
        forget_sketch(named);
    recount(named);
}

bool registry_sweep(registry *sketches, uint64_t now_us)
{
    for (size_t done = 0; done < DUES_PER_SWEEP; done++) {
        entry *first = RB_MIN(due_tree, &sketches->dues);
        if (!first || first->due_us > now_us)
            return false;
        uint64_t due_us = first->due_us;
        recount(first); /* a query may have expired its slot already */
        if (first->due_us == due_us)
            do_due(sketches, first, now_us);
    }
    return true;
}

void registry_age(registry *sketches)
{
    sketches->sweeps++;
    footprint_cool_idle(sketches, IDLE_SWEEPS);
}
