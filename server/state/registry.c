#include "server/state/registry.h"

#include "server/base/log.h"
#include "server/base/random.h"
#include "server/state/journal.h"

#include <inttypes.h>

static void mark_unsaved(entry *named)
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
    named->marked_at = sketches->marked_at = sketches->changes;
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

    mark_unsaved(named);
    journal_note(named, event, part, batch);
    if (event == CS_PART_EXPIRED)
        return; /* every node finds that out by itself */
    named->changed_at = ++sketches->changes;
    if (part)
        part->changed_at = sketches->changes;
    if (part && event == CS_PART_DROPPED)
        named->cut_stream |= part->header.writer == cs_parts_writer(parts, CS_STREAM_WRITER);
    if (named->mark_us != parts->metadata.marks.reset_us)
        note_mark(named);
}

void registry_init(registry *sketches, const options *settings)
{
    *sketches = (registry){
        .settings = settings,
        .writer = {.incarnation = random_u64(), .dice = random_u64(), .observe = observe},
    };
}

void registry_become_new_writer(registry *sketches)
{
    sketches->writer.id = random_u64();
    sketches->writer_unsaved = true;
}

static void remove_entry(registry *sketches, entry *named)
{
    HASHMAP_REMOVE(sketches->entries, named);
    sketches->reservation -= named->reservation;
    sketches->sketch_count -= named->counted;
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
    sketches->unsaved = NULL;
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
    named = must_alloc(sizeof *named);
    memcpy(named->name, name.data, name.size);
    named->home = sketches;
    cs_parts_init(&named->parts, name, &sketches->writer);
    HASH_ADD(hh, sketches->entries, name, (unsigned)name.size, named);
    mark_unsaved(named); /* so that it is removed again if it stays blank */
    return named;
}

void registry_account(entry *named)
{
    registry *sketches = named->home;
    size_t reservation =
        sizeof *named + cs_parts_usage(&named->parts).reservation + journal_memory(named);
    bool exists = cs_metadata_exists(&named->parts.metadata);
    sketches->reservation = sketches->reservation - named->reservation + reservation;
    sketches->sketch_count = sketches->sketch_count - named->counted + exists;
    named->reservation = reservation;
    named->counted = exists;
}

void registry_stage(registry *sketches)
{
    while (sketches->unsaved) {
        entry *named = sketches->unsaved;
        sketches->unsaved = named->next_unsaved;
        named->unsaved = false;
        journal_stage(named);
        if (entry_is_blank(named))
            remove_entry(sketches, named);
        else
            registry_account(named);
    }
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

static int by_name(const void *a, const void *b)
{
    return strcmp((*(entry *const *)a)->name, (*(entry *const *)b)->name);
}

entry **registry_list(registry *sketches, uint64_t now_us, size_t *count)
{
    entry **list = must_alloc((HASH_COUNT(sketches->entries) + (size_t)1) * sizeof(entry *));
    *count = 0;
    for (entry *named = sketches->entries; named; named = named->hh.next) {
        cs_parts_expire(&named->parts, now_us / 1000);
        if (cs_metadata_exists(&named->parts.metadata))
            list[(*count)++] = named;
    }
    qsort(list, *count, sizeof(entry *), by_name);
    return list;
}

cs_status registry_check_memory(const registry *sketches, size_t size, cs_error *error)
{
    uint64_t limit = sketches->settings->max_memory;
    if (size == 0 || sketches->reservation + size <= limit)
        return CS_OK;
    return cs_fail(error, CS_LIMIT,
                   "no memory for %zu more bytes: %" PRIu64 " of %" PRIu64
                   " are taken (--max-memory)",
                   size, sketches->reservation, limit);
}

cs_status registry_check_room(const registry *sketches, const cs_shape *shape, cs_error *error)
{
    if (sketches->sketch_count >= sketches->settings->max_sketches)
        return cs_fail(error, CS_LIMIT, "there are %zu sketches already (--max-sketches)",
                       sketches->sketch_count);
    return registry_check_memory(sketches, sizeof(entry) + cs_shape_reservation(shape), error);
}

static void forget_mark(registry *sketches, entry *named)
{
    sketches->forgotten_us = CS_MAX(sketches->forgotten_us, named->parts.metadata.marks.reset_us);
    sketches->writer_unsaved = true;
    cs_parts_set_metadata(&named->parts, &(cs_metadata){0});
    log_info("sketch %s: forgot its delete, which is older than --mark-lifetime", named->name);
}

void registry_sweep(registry *sketches, uint64_t now_us)
{
    uint64_t lifetime_us = sketches->settings->mark_lifetime_ms * 1000;
    uint64_t keep_us = lifetime_us + lifetime_us / CONTACT_STEPS;
    for (entry *named = sketches->entries; named; named = named->hh.next) {
        const cs_metadata *metadata = &named->parts.metadata;
        if (cs_metadata_exists(metadata))
            cs_parts_expire(&named->parts, now_us / 1000);
        else if (!entry_is_blank(named) && metadata->marks.reset_us + keep_us < now_us)
            forget_mark(sketches, named);
    }
}
