/* The time of day, for marks and windows, and a steady clock, for everything that waits. */
#ifndef SERVER_BASE_CLOCK_H
#define SERVER_BASE_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline uint64_t clock_read_us(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static inline uint64_t clock_unix_us(void)
{
    return clock_read_us(CLOCK_REALTIME);
}

static inline uint64_t clock_unix_ms(void)
{
    return clock_unix_us() / 1000;
}

static inline uint64_t clock_steady_us(void)
{
    return clock_read_us(CLOCK_MONOTONIC);
}

#endif
