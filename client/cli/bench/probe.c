#include "client/cli/bench/probe.h"

#include "common/base/error.h"
#include "io/clock.h"

#include <stdlib.h>

enum {
    PAUSE_NS = 1000000,
    MAX_LOADED_SAMPLES = 1000000
};

static const double confidence = 0.99;

const char *const probe_kinds[PROBE_KINDS] = {"f2", "count"};

static bool time_query(probe *timer, size_t kind)
{
    cs_estimate answer;
    cs_error *error = &timer->failure;
    uint64_t start_ns = clock_steady_ns();
    cs_status status =
        kind == 0
            ? skc_f2(timer->client, timer->sketch, NULL, confidence, &answer, error)
            : skc_count(timer->client, timer->sketch, NULL, "1", 1, confidence, &answer, error);
    cs_buf_put_u64(&timer->times_ns[kind], clock_steady_ns() - start_ns);
    if (status == CS_OK && timer->times_ns[kind].failed)
        status = cs_fail_memory(error);
    return status == CS_OK;
}

static int compare_times(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a;
    uint64_t right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

/* By nearest rank. */
static double percentile_us(const uint64_t *sorted_ns, size_t count, size_t percent)
{
    size_t rank = (count * percent + 99) / 100;
    return (double)sorted_ns[rank - 1] / 1000;
}

static cs_status conclude(probe *timer, percentiles results[PROBE_KINDS], cs_error *error)
{
    for (size_t kind = 0; kind < PROBE_KINDS; kind++) {
        uint64_t *times = (void *)timer->times_ns[kind].data;
        size_t count = timer->times_ns[kind].size / sizeof *times;
        if (count > 0) {
            qsort(times, count, sizeof *times, compare_times);
            results[kind] =
                (percentiles){count, percentile_us(times, count, 50),
                              percentile_us(times, count, 99), percentile_us(times, count, 100)};
        }
        cs_buf_free(&timer->times_ns[kind]);
    }
    if (timer->failure.status != CS_OK)
        *error = timer->failure;
    return timer->failure.status;
}

static void *ask_until_stopped(void *context)
{
    probe *timer = context;
    for (size_t i = 0; i < MAX_LOADED_SAMPLES && !timer->stopping; i++) {
        if (!time_query(timer, i % PROBE_KINDS))
            break;
        clock_sleep_until_ns(clock_steady_ns() + PAUSE_NS);
    }
    return NULL;
}

cs_status probe_start(probe *timer, cs_error *error)
{
    int code = pthread_create(&timer->thread, NULL, ask_until_stopped, timer);
    if (code != 0)
        return cs_fail(error, CS_LIMIT, "cannot start a thread: %s", strerror(code));
    return CS_OK;
}

cs_status probe_stop(probe *timer, percentiles results[PROBE_KINDS], cs_error *error)
{
    timer->stopping = true;
    pthread_join(timer->thread, NULL);
    return conclude(timer, results, error);
}

cs_status probe_run(probe *timer, uint64_t count, percentiles results[PROBE_KINDS], cs_error *error)
{
    for (uint64_t i = 0; i < PROBE_KINDS * count; i++)
        if (!time_query(timer, i % PROBE_KINDS))
            break;
    return conclude(timer, results, error);
}
