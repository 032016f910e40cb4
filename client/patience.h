/* How long a call may wait. Every wait of the library passes through here. */
#ifndef CLIENT_PATIENCE_H
#define CLIENT_PATIENCE_H

#include "common/error.h"

typedef struct patience {
    uint32_t timeout_ms;
    int (*hook)(void *context); /* may be NULL; see client_set_wait_hook */
    void *context;

    uint64_t deadline_ms;
    uint64_t hook_due_ms;
} patience;

/* Starts the time-out afresh: at the start of a call, and whenever it makes progress. */
void patience_renew(patience *wait);

/* The time that is left. It is 0 once the hook has given up. */
uint64_t patience_left_ms(const patience *wait);

/* Waits until `fd` has one of poll's `events`, for at most `limit_ms` and the time that is left.
 * Returns whether it has. With a negative `fd` it sleeps. */
bool patience_poll(patience *wait, int fd, short events, uint64_t limit_ms);

#endif
