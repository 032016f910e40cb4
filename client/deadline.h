/* How long a call may wait. Every wait of the library passes through here. */
#ifndef CLIENT_DEADLINE_H
#define CLIENT_DEADLINE_H

#include "common/base/error.h"

typedef struct deadline {
    uint32_t timeout_ms;
    int (*hook)(void *context); /* may be NULL; see client_set_wait_hook */
    void *context;

    uint64_t at_ms;
    uint64_t hook_at_ms;
} deadline;

/* Starts the time-out afresh: at the start of a call, and whenever it makes progress. */
void deadline_renew(deadline *due);

/* The time that is left. It is 0 once the hook has given up. */
uint64_t deadline_left_ms(const deadline *due);

/* Waits until `fd` has one of poll's `events`, for at most `limit_ms` and the time that is left.
 * Returns whether it has. With a negative `fd` it sleeps. */
bool deadline_poll(deadline *due, int fd, short events, uint64_t limit_ms);

#endif
