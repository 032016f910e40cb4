#include "client/deadline.h"

#include "io/clock.h"

#include <poll.h>

enum {
    HOOK_INTERVAL_MS = 100
};

void deadline_renew(deadline *due)
{
    due->at_ms = clock_steady_ms() + due->timeout_ms;
}

uint64_t deadline_left_ms(const deadline *due)
{
    uint64_t now_ms = clock_steady_ms();
    return due->at_ms > now_ms ? due->at_ms - now_ms : 0;
}

static void consult_hook(deadline *due, uint64_t now_ms)
{
    if (!due->hook || now_ms < due->hook_at_ms)
        return;
    due->hook_at_ms = now_ms + HOOK_INTERVAL_MS;
    if (due->hook(due->context))
        due->at_ms = 0;
}

bool deadline_poll(deadline *due, int fd, short events, uint64_t limit_ms)
{
    const uint64_t start_ms = clock_steady_ms();
    for (uint64_t now_ms = start_ms;; now_ms = clock_steady_ms()) {
        consult_hook(due, now_ms);
        if (now_ms >= due->at_ms || now_ms - start_ms >= limit_ms)
            return false;
        uint64_t left_ms = CS_MIN(due->at_ms - now_ms, limit_ms - (now_ms - start_ms));
        struct pollfd watched = {.fd = fd, .events = events};
        if (poll(&watched, 1, (int)CS_MIN(left_ms, HOOK_INTERVAL_MS)) > 0)
            return true;
    }
}
