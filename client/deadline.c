#include "client/deadline.h"

#include "io/clock.h"

#include <poll.h>

enum {
    HOOK_INTERVAL_MS = 100
};

void deadline_renew(deadline *wait)
{
    wait->due_ms = clock_steady_ms() + wait->timeout_ms;
}

uint64_t deadline_left_ms(const deadline *wait)
{
    uint64_t now_ms = clock_steady_ms();
    return wait->due_ms > now_ms ? wait->due_ms - now_ms : 0;
}

static void consult_hook(deadline *wait, uint64_t now_ms)
{
    if (!wait->hook || now_ms < wait->hook_due_ms)
        return;
    wait->hook_due_ms = now_ms + HOOK_INTERVAL_MS;
    if (wait->hook(wait->context))
        wait->due_ms = 0;
}

bool deadline_poll(deadline *wait, int fd, short events, uint64_t limit_ms)
{
    const uint64_t start_ms = clock_steady_ms();
    for (uint64_t now_ms = start_ms;; now_ms = clock_steady_ms()) {
        consult_hook(wait, now_ms);
        if (now_ms >= wait->due_ms || now_ms - start_ms >= limit_ms)
            return false;
        uint64_t left_ms = CS_MIN(wait->due_ms - now_ms, limit_ms - (now_ms - start_ms));
        struct pollfd watched = {.fd = fd, .events = events};
        if (poll(&watched, 1, (int)CS_MIN(left_ms, HOOK_INTERVAL_MS)) > 0)
            return true;
    }
}
