/* Everything that is fixed when a named sketch is created: its parameters and its window. */
#ifndef COMMON_REPLICA_SHAPE_H
#define COMMON_REPLICA_SHAPE_H

#include "common/sketch/params.h"

enum {
    CS_DEFAULT_SLOTS = 10,
    CS_MAX_SLOTS = 1000
};

typedef struct cs_shape {
    cs_params params;
    uint64_t window_ms; /* 0: no window, and then no slots */
    uint32_t slots;
} cs_shape;

/* Unix milliseconds: `from_ms` is inside and `to_ms` is not. */
typedef struct cs_period {
    uint64_t from_ms;
    uint64_t to_ms;
} cs_period;

#define CS_ALL_TIME ((cs_period){0, UINT64_MAX})

static inline bool cs_period_equal(cs_period a, cs_period b)
{
    return a.from_ms == b.from_ms && a.to_ms == b.to_ms;
}

cs_status cs_shape_check(const cs_shape *shape, cs_error *error);

bool cs_shape_equal(const cs_shape *a, const cs_shape *b);

/* CS_CONFLICT, naming the difference, unless parts of shape `from` belong in a sketch of shape
 * `to`: as they are or, with `may_shrink`, after shrinking. `top` does not matter. */
cs_status cs_shape_check_merge(const cs_shape *from, const cs_shape *to, bool may_shrink,
                               cs_error *error);

/* The length of a slot, and the start of the one that holds a time. Both 0 without a window. */
uint64_t cs_shape_slot_ms(const cs_shape *shape);
uint64_t cs_shape_slot_at(const cs_shape *shape, uint64_t time_ms);

/* The start of the oldest slot that has not wholly left the window. */
uint64_t cs_shape_oldest_slot(const cs_shape *shape, uint64_t now_ms);

void cs_shape_put(cs_buf *out, const cs_shape *shape);

/* Fails the reader unless the shape is valid. */
cs_shape cs_shape_read(cs_reader *reader);

#endif
