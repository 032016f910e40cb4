/* The changes that clients can ask of the registry. */
#include "server/state/registry.h"

#include "server/base/log.h"

/* A sketch that is about to be changed, and what to go back to if it was created for that. */
typedef struct target {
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
        status = registry_check_room(sketches, shape, error);
    if (status != CS_OK)
        return status;

    out->named = registry_enter(sketches, name);
    out->created = true;
    out->before = out->named->parts.metadata;
    cs_parts_create(&out->named->parts, shape, now_us);
    registry_account(out->named);
    return CS_OK;
}

/* A refused change leaves no sketch behind. */
static cs_status conclude(const target *changed, cs_status status)
{
    if (status != CS_OK && changed->created) {
        cs_parts_uncreate(&changed->named->parts, &changed->before);
        registry_account(changed->named);
    }
    return status;
}

static const cs_shape *automatic_shape(const registry *sketches)
{
    return sketches->settings->no_auto_create ? NULL : &sketches->settings->defaults;
}

cs_status registry_create(registry *sketches, cs_span name, const cs_shape *shape, uint64_t now_us,
                          bool *created, cs_error *error)
{
    target found = {0};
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
    return CS_OK;
}

cs_status registry_obtain(registry *sketches, cs_span name, uint64_t now_us, entry **found,
                          cs_error *error)
{
    target sketch;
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
    target sketch;
    cs_status status =
        find_or_create(sketches, name, automatic_shape(sketches), now_us, &sketch, error);
    if (status == CS_OK)
        status = cs_parts_update(&sketch.named->parts, batch, now_us, error);
    return conclude(&sketch, status);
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

/* At most how much the reservation grows by holding this encoding. */
static size_t growth_from(const cs_parts *parts, const cs_encoded *encoded)
{
    const cs_part *held = cs_parts_find(parts, &encoded->header);
    if (held)
        return 0; /* a part that was let in goes on growing, up to the size of its table */
    size_t size = sizeof(cs_part) + encoded->bytes.size;
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);)
        if (walk.part->header.slot_ms == encoded->header.slot_ms &&
            !cs_parts_owns(parts, walk.part))
            return size;
    return size + 2 * cs_params_memory(&parts->metadata.shape.params);
}

cs_status registry_check_encoded(const entry *named, const cs_encoded *encoded, cs_error *error)
{
    return registry_check_memory(named->home, growth_from(&named->parts, encoded), error);
}

/* The first new part of a slot pays for the tables that it shares with the others. */
static size_t growth_from_file(const cs_parts *parts, const cs_file *file)
{
    size_t growth = 0;
    const cs_encoded *last_new = NULL;
    for (size_t i = 0; i < file->count; i++) {
        const cs_encoded *encoded = &file->encodings[i];
        size_t size = growth_from(parts, encoded);
        bool paid = last_new && last_new->header.slot_ms == encoded->header.slot_ms;
        growth += paid ? CS_MIN(size, sizeof(cs_part) + encoded->bytes.size) : size;
        if (size > 0)
            last_new = encoded;
    }
    return growth;
}

static cs_status merge_parts(entry *named, const cs_file *file, uint64_t now_us, cs_merged *merged,
                             cs_error *error)
{
    size_t growth = growth_from_file(&named->parts, file);
    cs_status status = registry_check_memory(named->home, growth, error);
    if (status == CS_OK)
        status = cs_merge_file(&named->parts, file, now_us / 1000, merged, error);
    if (status == CS_OK)
        named->home->expired_parts += merged->expired;
    return status;
}

cs_status registry_merge(registry *sketches, cs_span name, const cs_file *file,
                         const int64_t *weight, uint64_t now_us, cs_merged *merged, cs_error *error)
{
    target sketch;
    cs_status status = find_or_create(sketches, name, &file->shape, now_us, &sketch, error);
    if (status != CS_OK)
        return status;
    *merged = (cs_merged){.taken = file->count};
    if (weight)
        status = cs_merge_weighted(&sketch.named->parts, file, *weight, now_us, error);
    else
        status = merge_parts(sketch.named, file, now_us, merged, error);
    registry_account(sketch.named);
    return conclude(&sketch, status);
}
