#include "tests/bench/paper/paper.h"

#include <math.h>
#include <stdio.h>
#include <time.h>

static double now_s(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

void race(const runner *runners, size_t count, size_t operations, double seconds)
{
    double best_s[MAX_RUNNERS];
    for (size_t i = 0; i < count; i++)
        best_s[i] = INFINITY;
    double end_s = now_s() + seconds;
    do {
        for (size_t i = 0; i < count; i++) {
            double start_s = now_s();
            runners[i].run(runners[i].context);
            best_s[i] = fmin(best_s[i], now_s() - start_s);
        }
    } while (now_s() < end_s);

    for (size_t i = 0; i < count; i++)
        printf(",\"%s_ns\":%.2f", runners[i].name, best_s[i] * 1e9 / (double)operations);
    puts("}");
    fflush(stdout);
}
