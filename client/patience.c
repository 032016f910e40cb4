#include "client/patience.h"

#include "client/clock.h"

#include <poll.h>

enum {
    HOOK_INTERVAL_MS = 100
};

void patience_renew(patience *wait)
{
    wait->deadline_ms = monotonic_ms() + wait->timeout_ms;
}

uint64_t patience_left_ms(const patience *wait)
{
    uint64_t now_ms = monotonic_ms();
    return wait->deadline_ms > now_ms ? wait->deadline_ms - now_ms : 0;
}

static void consult_hook(patience *wait, uint64_t now_ms)
{
    if (!wait->hook || now_ms < wait->hook_due_ms)
        return;
    wait->hook_due_ms = now_ms + HOOK_INTERVAL_MS;
    if (wait->hook(wait->context))
        wait->deadline_ms = 0;
}

bool patience_poll(patience *wait, int fd, short events, uint64_t limit_ms)
{
    const uint64_t start_ms = monotonic_ms();
    for (uint64_t now_ms = start_ms;; now_ms = monotonic_ms()) {
        consult_hook(wait, now_ms);
        if (now_ms >= wait->deadline_ms || now_ms - start_ms >= limit_ms)
            return false;
        uint64_t left_ms = CS_MIN(wait->deadline_ms - now_ms, limit_ms - (now_ms - start_ms));
        struct pollfd watched = {.fd = fd, .events = events};
        if (poll(&watched, 1, (int)CS_MIN(left_ms, HOOK_INTERVAL_MS)) > 0)
            return true;
    }
}
