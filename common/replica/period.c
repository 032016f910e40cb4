/* Which slots of a window a question is about. */
#include "common/replica/view.h"

#include <inttypes.h>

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

cs_status cs_parts_period_between(const cs_parts *parts, uint64_t now_ms, cs_period asked,
                                  cs_period *period, cs_error *error)
{
    const cs_shape *shape = &parts->metadata.shape;
    if (shape->window_ms == 0)
        return cs_fail(error, CS_INVALID, "from and to need a sketch with a window");
    if (asked.from_ms >= asked.to_ms)
        return cs_fail(error, CS_INVALID, "from must be earlier than to");
    cs_parts_period(parts, now_ms, 0, 0, period, NULL);
    if (asked.to_ms <= period->from_ms || asked.from_ms >= period->to_ms)
        return cs_fail(error, CS_INVALID,
                       "from and to lie outside the window, which runs from %" PRIu64 " to %" PRIu64
                       " in Unix milliseconds",
                       period->from_ms, period->to_ms);
    period->from_ms = CS_MAX(period->from_ms, cs_shape_slot_at(shape, asked.from_ms));
    if (asked.to_ms < period->to_ms)
        period->to_ms = cs_shape_slot_at(shape, asked.to_ms - 1) + cs_shape_slot_ms(shape);
    return CS_OK;
}
