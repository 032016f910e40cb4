#include "server/state/recency.h"

#include "server/state/registry.h"

static bool is_ahead(const recency_walk *walk, uint64_t at)
{
    return walk->ahead && at > walk->since && at <= walk->ahead->changed[walk->kind].at;
}

static void step_aside(recency_walk *walk, const entry *named)
{
    const recency_place *place = &named->changed[walk->kind];
    if (is_ahead(walk, place->at)) {
        size_t size = strlen(named->name);
        cs_buf_put(&walk->set_aside, named->name, size);
        cs_buf_put_u8(&walk->set_aside, (uint8_t)size);
    }
    if (walk->set_aside.failed)
        memory_exhausted();
    if (walk->ahead == named)
        walk->ahead = place->older;
}

static void leave(entry *named, recency_kind kind)
{
    recency_order *order = &named->home->orders[kind];
    const recency_place *place = &named->changed[kind];
    if (place->at == 0)
        return;
    if (place->at <= order->walked_from)
        for (recency_walk *walk = order->walks; walk; walk = walk->next)
            step_aside(walk, named);
    if (place->older)
        place->older->changed[kind].newer = place->newer;
    if (place->newer)
        place->newer->changed[kind].older = place->older;
    else
        order->newest = place->older;
}

void recency_touch(entry *named, recency_kind kind)
{
    recency_order *order = &named->home->orders[kind];
    leave(named, kind);
    order->latest = named->home->changes;
    named->changed[kind] = (recency_place){order->latest, .older = order->newest};
    if (order->newest)
        order->newest->changed[kind].newer = named;
    order->newest = named;
}

void recency_forget(entry *named)
{
    leave(named, ANY_CHANGE);
    leave(named, MARK_CHANGE);
}

void recency_begin(recency_walk *walk, registry *sketches, recency_kind kind, uint64_t since)
{
    recency_order *order = &sketches->orders[kind];
    *walk = (recency_walk){sketches, kind, since, .ahead = order->newest};
    order->walked_from = order->latest;
    DL_APPEND(order->walks, walk);
}

static cs_span take_last(cs_buf *names)
{
    size_t size = (uint8_t)names->data[--names->size];
    names->size -= size;
    return (cs_span){names->data + names->size, size};
}

entry *recency_next(recency_walk *walk)
{
    while (walk->set_aside.size > 0) {
        entry *named = registry_lookup(walk->sketches, take_last(&walk->set_aside));
        if (named)
            return named;
    }
    entry *named = walk->ahead;
    if (named && named->changed[walk->kind].at > walk->since) {
        walk->ahead = named->changed[walk->kind].older;
        return named;
    }
    recency_end(walk);
    return NULL;
}

void recency_end(recency_walk *walk)
{
    if (walk->sketches)
        DL_DELETE(walk->sketches->orders[walk->kind].walks, walk);
    cs_buf_free(&walk->set_aside);
    *walk = (recency_walk){0};
}
