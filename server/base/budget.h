/* A number of bytes that many connections draw on. */
#ifndef SERVER_BASE_BUDGET_H
#define SERVER_BASE_BUDGET_H

#include "common/base/error.h"

typedef struct budget {
    uint64_t limit;
    uint64_t used;
} budget;

static inline uint64_t budget_left(const budget *pool)
{
    return pool->limit - pool->used;
}

/* Changes one holder's `share` to `size`. Giving back always succeeds. */
static inline cs_status budget_hold(budget *pool, size_t *share, size_t size, cs_error *error)
{
    if (size > *share && size - *share > budget_left(pool))
        return cs_fail(error, CS_LIMIT, "too much input is buffered (--max-buffered); try again");
    pool->used = pool->used - *share + size;
    *share = size;
    return CS_OK;
}

#endif
