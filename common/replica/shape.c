#include "common/replica/shape.h"

#include <inttypes.h>

static const uint64_t max_window_ms = UINT64_C(36500) * 24 * 60 * 60 * 1000;

cs_status cs_shape_check(const cs_shape *shape, cs_error *error)
{
    if (shape->window_ms == 0 && shape->slots != 0)
        return cs_fail(error, CS_INVALID, "slots needs a window");
    if (shape->window_ms > max_window_ms)
        return cs_fail(error, CS_INVALID, "window is longer than 36500d");
    if (shape->window_ms != 0 && (shape->slots < 1 || shape->slots > CS_MAX_SLOTS))
        return cs_fail(error, CS_INVALID, "slots must be from 1 to %d, not %u", CS_MAX_SLOTS,
                       shape->slots);
    if (shape->window_ms != 0 && shape->window_ms % shape->slots != 0)
        return cs_fail(error, CS_INVALID,
                       "a window of %" PRIu64 "ms does not divide into %u slots of whole "
                       "milliseconds",
                       shape->window_ms, shape->slots);
    return cs_params_check(&shape->params, error);
}

cs_status cs_shape_check_merge(const cs_shape *from, const cs_shape *to, bool may_shrink,
                               cs_error *error)
{
    const struct {
        const char *name;
        uint64_t from, to;
        bool shrinks;
    } members[] = {
        {"field", from->params.field, to->params.field, true},
        {"width", from->params.width, to->params.width, true},
        {"depth", from->params.depth, to->params.depth, true},
        {"window (ms)", from->window_ms, to->window_ms, false},
        {"slots", from->slots, to->slots, false},
    };
    /* A seed may be a secret, so it is never shown. */
    if (from->params.seed != to->params.seed)
        return cs_fail(error, CS_CONFLICT, "the seeds differ");
    for (size_t i = 0; i < CS_COUNT_OF(members); i++)
        if (members[i].from != members[i].to && !(may_shrink && members[i].shrinks))
            return cs_fail(error, CS_CONFLICT, "%s differs: %" PRIu64 " against %" PRIu64,
                           members[i].name, members[i].from, members[i].to);
    return cs_params_check_shrink(&from->params, &to->params, error);
}

bool cs_shape_equal(const cs_shape *a, const cs_shape *b)
{
    return cs_shape_check_merge(a, b, false, NULL) == CS_OK && a->params.top == b->params.top;
}

uint64_t cs_shape_slot_ms(const cs_shape *shape)
{
    return shape->window_ms ? shape->window_ms / shape->slots : 0;
}

uint64_t cs_shape_slot_at(const cs_shape *shape, uint64_t time_ms)
{
    uint64_t slot_ms = cs_shape_slot_ms(shape);
    return slot_ms ? time_ms - time_ms % slot_ms : 0;
}

uint64_t cs_shape_oldest_slot(const cs_shape *shape, uint64_t now_ms)
{
    return cs_shape_slot_at(shape, now_ms - CS_MIN(now_ms, shape->window_ms));
}

void cs_shape_put(cs_buf *out, const cs_shape *shape)
{
    cs_buf_put_u32(out, shape->params.width);
    cs_buf_put_u8(out, (uint8_t)shape->params.depth);
    cs_buf_put_u8(out, (uint8_t)shape->params.field);
    cs_buf_put_u64(out, shape->params.seed);
    cs_buf_put_u32(out, shape->params.top);
    cs_buf_put_u64(out, shape->window_ms);
    cs_buf_put_u32(out, shape->slots);
}

cs_shape cs_shape_read(cs_reader *reader)
{
    cs_shape shape;
    shape.params.width = cs_read_u32(reader);
    shape.params.depth = cs_read_u8(reader);
    shape.params.field = (cs_field)cs_read_u8(reader);
    shape.params.seed = cs_read_u64(reader);
    shape.params.top = cs_read_u32(reader);
    shape.window_ms = cs_read_u64(reader);
    shape.slots = cs_read_u32(reader);
    if (cs_shape_check(&shape, NULL) != CS_OK)
        reader->failed = true;
    return shape;
}
