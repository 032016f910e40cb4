#include "server/stream/fetcher.h"

#include "io/clock.h"
#include "server/base/memory.h"

enum {
    FIRST_PAUSE_US = 100000,
    LONGEST_PAUSE_US = 1000000
};

struct fetcher {
    uv_thread_t id;
    natsOptions *access;
    uv_async_t *ready;

    /* The thread's own. */
    cursor reading;
    delivery filling;

    /* Shared, under the lock. */
    uv_mutex_t lock;
    uv_cond_t changed;
    delivery waiting;
    bool full;
    bool stopping;
    bool seeking;
    position target;
};

static void swap(delivery *a, delivery *b)
{
    delivery held = *a;
    *a = *b;
    *b = held;
}

static bool is_interrupted(const fetcher *thread)
{
    return thread->stopping || thread->seeking;
}

/* False, with the delivery discarded, if the loop wants something else now. */
static bool hand_over(fetcher *thread)
{
    uv_mutex_lock(&thread->lock);
    while (thread->full && !is_interrupted(thread))
        uv_cond_wait(&thread->changed, &thread->lock);
    bool wanted = !is_interrupted(thread);
    if (wanted) {
        swap(&thread->filling, &thread->waiting);
        thread->full = true;
        uv_async_send(thread->ready);
    }
    uv_mutex_unlock(&thread->lock);
    delivery_clear(&thread->filling);
    return wanted;
}

/* Reads until a failure or an interruption, and returns whether that got anywhere. If it did, the
 * failure is not worth a report: it may be no more than a consumer that ended while it waited. */
static bool run_cursor(fetcher *thread)
{
    cs_error error;
    bool progressed = false;
    cs_status status = cursor_open(&thread->reading, thread->access, &error);
    while (status == CS_OK) {
        status = cursor_read(&thread->reading, &thread->filling, &error);
        progressed |= status == CS_OK;
        if (status == CS_OK && !hand_over(thread))
            break;
    }
    cursor_close(&thread->reading);
    delivery_clear(&thread->filling);
    if (!progressed) {
        thread->filling.failure = error;
        hand_over(thread);
    }
    return progressed;
}

/* Pauses, follows any seek, and returns whether to go on. */
static bool rest(fetcher *thread, uint64_t pause_us)
{
    uint64_t now_us = clock_steady_us();
    uv_mutex_lock(&thread->lock);
    for (uint64_t end_us = now_us + pause_us; now_us < end_us && !is_interrupted(thread);
         now_us = clock_steady_us())
        (void)uv_cond_timedwait(&thread->changed, &thread->lock, (end_us - now_us) * 1000);
    if (thread->seeking)
        thread->reading.at = thread->target;
    thread->seeking = false;
    bool going_on = !thread->stopping;
    uv_mutex_unlock(&thread->lock);
    return going_on;
}

static void run(void *context)
{
    fetcher *thread = context;
    for (uint64_t pause_us = 0; rest(thread, pause_us);)
        pause_us = run_cursor(thread) ? 0 : CS_MIN(2 * pause_us + FIRST_PAUSE_US, LONGEST_PAUSE_US);
}

static void release(fetcher *thread)
{
    uv_cond_destroy(&thread->changed);
    uv_mutex_destroy(&thread->lock);
    cs_buf_free(&thread->filling.messages);
    cs_buf_free(&thread->waiting.messages);
    free(thread);
}

cs_status fetcher_start(const cursor *reading, natsOptions *access, uv_async_t *ready,
                        fetcher **out, cs_error *error)
{
    fetcher *thread = must_alloc(sizeof *thread);
    *thread = (fetcher){.access = access, .ready = ready, .reading = *reading};
    if (uv_mutex_init(&thread->lock) != 0 || uv_cond_init(&thread->changed) != 0)
        memory_exhausted();
    int failure = uv_thread_create(&thread->id, run, thread);
    if (failure) {
        release(thread);
        return cs_fail(error, CS_LIMIT, "cannot start a thread: %s", uv_strerror(failure));
    }
    *out = thread;
    return CS_OK;
}

static void unlock_and_tell(fetcher *thread)
{
    uv_cond_signal(&thread->changed);
    uv_mutex_unlock(&thread->lock);
}

bool fetcher_take(fetcher *thread, delivery *stretch)
{
    uv_mutex_lock(&thread->lock);
    bool taken = thread->full;
    if (taken)
        swap(stretch, &thread->waiting);
    thread->full = false;
    unlock_and_tell(thread);
    return taken;
}

void fetcher_seek(fetcher *thread, const position *at)
{
    uv_mutex_lock(&thread->lock);
    thread->target = *at;
    thread->seeking = true;
    thread->full = false;
    unlock_and_tell(thread);
}

void fetcher_stop(fetcher *thread)
{
    uv_mutex_lock(&thread->lock);
    thread->stopping = true;
    unlock_and_tell(thread);
}

void fetcher_free(fetcher *thread)
{
    uv_thread_join(&thread->id);
    release(thread);
}
