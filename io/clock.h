/* The time of day, for marks and windows, and a steady clock, for everything that waits. */
#ifndef IO_CLOCK_H
#define IO_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline uint64_t clock_read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_unix_us(void)
{
    return clock_read_ns(CLOCK_REALTIME) / 1000;
}

static inline uint64_t clock_unix_ms(void)
{
    return clock_unix_us() / 1000;
}

static inline uint64_t clock_steady_ns(void)
{
    return clock_read_ns(CLOCK_MONOTONIC);
}

static inline uint64_t clock_steady_us(void)
{
    return clock_steady_ns() / 1000;
}

static inline uint64_t clock_steady_ms(void)
{
    return clock_steady_ns() / 1000000;
}

/* Until a time on the steady clock. */
static inline void clock_sleep_until_ns(uint64_t due_ns)
{
    const struct timespec due = {(time_t)(due_ns / 1000000000), (long)(due_ns % 1000000000)};
    if (due_ns > clock_steady_ns())
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
}

#endif
