/* The changes that clients can ask of the registry. */
#include "server/state/registry.h"

#include "server/base/log.h"
#include "server/state/footprint.h"

/* A sketch that is about to be changed, and what to go back to if it was created for that. */
typedef struct target {
    bool reserve; /* should it be created */
    entry *named;
    bool created;
    cs_metadata before;
} target;

static cs_status find_or_create(registry *sketches, cs_span name, const cs_shape *shape,
                                uint64_t now_us, target *out, cs_error *error)
{
    out->created = false;
    if (!shape)
        return registry_find(sketches, name, now_us, &out->named, error);
    if (registry_find(sketches, name, now_us, &out->named, NULL) == CS_OK)
        return CS_OK;
    cs_status status = name_check(name, error);
    if (status == CS_OK)
        status = footprint_check_new(sketches, shape, out->reserve, error);
    if (status != CS_OK)
        return status;

    out->named = registry_enter(sketches, name);
    out->created = true;
    out->before = out->named->parts.metadata;
    cs_parts_create(&out->named->parts, shape, now_us);
    out->named->parts.reserved = out->reserve;
    out->named->forgettable = shape == &sketches->settings->defaults;
    registry_account(out->named);
    return CS_OK;
}

/* A refused change leaves no sketch behind. */
static cs_status conclude(const target *changed, cs_status status, cs_error *error)
{
    if (status != CS_OK && changed->created)
        cs_parts_uncreate(&changed->named->parts, &changed->before);
    registry_account(changed->named);
    return footprint_explain(changed->named, status, error);
}

static const cs_shape *automatic_shape(const registry *sketches)
{
    return sketches->settings->no_auto_create ? NULL : &sketches->settings->defaults;
}

/* A sketch that has been asked for by name is kept, however it came about. */
static cs_status set_reserved(entry *named, bool reserve, cs_error *error)
{
    bool before = named->parts.reserved;
    size_t reservation = cs_parts_usage(&named->parts).reservation;
    named->parts.reserved = reserve;
    size_t needed = cs_parts_usage(&named->parts).reservation;
    if (footprint_check(named->home, needed - CS_MIN(needed, reservation), error) != CS_OK) {
        named->parts.reserved = before;
        return CS_LIMIT;
    }
    if (before != reserve || named->forgettable) {
        named->metadata_unsaved = true;
        registry_mark_unsaved(named);
    }
    named->forgettable = false;
    registry_account(named);
    return CS_OK;
}

cs_status registry_create(registry *sketches, cs_span name, const cs_shape *shape, bool reserve,
                          uint64_t now_us, bool *created, cs_error *error)
{
    target found = {.reserve = reserve};
    cs_status status = cs_shape_check(shape, error);
    if (status == CS_OK)
        status = find_or_create(sketches, name, shape, now_us, &found, error);
    *created = found.created;
    if (status != CS_OK)
        return status;

    const cs_shape *held = &found.named->parts.metadata.shape;
    cs_error difference;
    status = cs_shape_check_merge(shape, held, false, &difference);
    if (status == CS_OK && shape->params.top != held->params.top)
        status = cs_fail(&difference, CS_CONFLICT, "top differs: %u against %u", shape->params.top,
                         held->params.top);
    if (status != CS_OK)
        return cs_fail(error, status, "sketch %s exists with other parameters: %s",
                       found.named->name, difference.message);
    return set_reserved(found.named, reserve, error);
}

cs_status registry_obtain(registry *sketches, cs_span name, uint64_t now_us, entry **found,
                          cs_error *error)
{
    target sketch = {0};
    cs_status status =
        find_or_create(sketches, name, automatic_shape(sketches), now_us, &sketch, error);
    *found = sketch.named;
    return status;
}

cs_status registry_update(registry *sketches, cs_span name, const cs_batch *batch, uint64_t now_us,
                          cs_error *error)
{
    if (batch->count == 0)
        return name_check(name, error);
    target sketch = {0};
    cs_status status =
        find_or_create(sketches, name, automatic_shape(sketches), now_us, &sketch, error);
    if (status != CS_OK)
        return status;
    return conclude(&sketch, cs_parts_update(&sketch.named->parts, batch, now_us, error), error);
}

static cs_status set_mark(registry *sketches, cs_span name, void (*mark)(cs_parts *, uint64_t),
                          bool retire, uint64_t now_us, cs_error *error)
{
    entry *named;
    cs_status status = registry_find(sketches, name, now_us, &named, error);
    if (status != CS_OK)
        return status;
    if (!retire && cs_parts_usage(&named->parts).streaming)
        return cs_fail(
            error, CS_CONFLICT,
            "a stream feeds sketch %s; stop publishing to it, then delete it with retire",
            named->name);
    mark(&named->parts, now_us);
    registry_account(named);
    log_info("sketch %s was %s", named->name, named->counted ? "reset" : "deleted");
    return CS_OK;
}

cs_status registry_reset(registry *sketches, cs_span name, uint64_t now_us, cs_error *error)
{
    return set_mark(sketches, name, cs_parts_reset, false, now_us, error);
}

cs_status registry_delete(registry *sketches, cs_span name, bool retire, uint64_t now_us,
                          cs_error *error)
{
    return set_mark(sketches, name, cs_parts_delete, retire, now_us, error);
}

static cs_status merge_parts(entry *named, const cs_file *file, uint64_t now_us, cs_merged *merged,
                             cs_error *error)
{
    cs_status status = footprint_check_parts(named, file->encodings, file->count, error);
    if (status == CS_OK)
        status = cs_merge_file(&named->parts, file, now_us / 1000, merged, error);
    if (status == CS_OK)
        named->home->expired_parts += merged->expired;
    return status;
}

cs_status registry_merge(registry *sketches, cs_span name, const cs_file *file,
                         const int64_t *weight, uint64_t now_us, cs_merged *merged, cs_error *error)
{
    target sketch = {0};
    cs_status status = find_or_create(sketches, name, &file->shape, now_us, &sketch, error);
    if (status != CS_OK)
        return status;
    *merged = (cs_merged){.taken = file->count};
    if (weight)
        status = cs_merge_weighted(&sketch.named->parts, file, *weight, now_us, error);
    else
        status = merge_parts(sketch.named, file, now_us, merged, error);
    return conclude(&sketch, status, error);
}

cs_status registry_add_slots(registry *sketches, cs_span name, const cs_file *file, uint64_t now_us,
                             cs_error *error)
{
    const cs_shape *shape = automatic_shape(sketches);
    if (shape && !cs_shape_equal(shape, &file->shape))
        shape = &file->shape;
    target sketch = {0};
    cs_status status = find_or_create(sketches, name, shape, now_us, &sketch, error);
    if (status != CS_OK)
        return status;
    return conclude(&sketch, cs_merge_slots(&sketch.named->parts, file, now_us, error), error);
}
