#include "server/state/commit.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/state/footprint.h"

enum {
    UNHURRIED_US = 200000, /* how long a change that nobody waits for may gather others */
    RETRY_US = 500000,     /* between trials of a disk that has failed */
    /* Staging runs on the loop. Under load, commits are spaced so that it takes one part in so
     * many of the time; a short one is not worth a timer. */
    STAGING_SHARE = 25,
    SHORTEST_REST_US = 2000,
    LONGEST_REST_US = 50000,
    STAGING_TURN_US = 200
};

const uint64_t commit_bucket_us[COMMIT_BUCKETS] = {250,   500,   1000,   2500,   5000,    10000,
                                                   25000, 50000, 100000, 250000, 1000000, 5000000};

static bool failing(const committer *commits)
{
    return commits->failure.status != CS_OK;
}

cs_status commit_admit(const committer *commits, cs_error *error)
{
    if (commits->closing)
        return cs_fail(error, CS_STORAGE, "the daemon is stopping");
    if (failing(commits))
        return cs_fail(error, CS_STORAGE, "changes cannot be stored: %s", commits->failure.message);
    return CS_OK;
}

bool commit_watch(committer *commits, commit_waiter *waiter, uint64_t progress)
{
    if (!commits->all->db || failing(commits))
        return false;
    bool gathering = state_unsaved(commits->all);
    if (!gathering && !commits->commit.job)
        return false;

    int queue = gathering ? commits->next : !commits->next;
    struct commit_ticket *ticket = &waiter->tickets[queue];
    if (!ticket->waiter) {
        *ticket = (struct commit_ticket){.waiter = waiter};
        DL_APPEND(commits->queues[queue], ticket);
    }
    ticket->progress = CS_MAX(ticket->progress, progress);
    return true;
}

bool commit_wait(committer *commits, commit_waiter *waiter, uint64_t progress)
{
    bool waiting = commit_watch(commits, waiter, progress);
    commits->urgent |= waiter->tickets[commits->next].waiter != NULL;
    return waiting;
}

static void leave_queue(committer *commits, commit_waiter *waiter, int queue)
{
    struct commit_ticket *ticket = &waiter->tickets[queue];
    if (ticket->waiter)
        DL_DELETE(commits->queues[queue], ticket);
    ticket->waiter = NULL;
}

void commit_cancel(committer *commits, commit_waiter *waiter)
{
    leave_queue(commits, waiter, 0);
    leave_queue(commits, waiter, 1);
}

/* A callback may cancel any waiter, or wait again, so the queue is taken from its head. */
static void notify(committer *commits, int queue, const cs_error *failure)
{
    while (commits->queues[queue]) {
        struct commit_ticket *ticket = commits->queues[queue];
        commit_waiter *waiter = ticket->waiter;
        leave_queue(commits, waiter, queue);
        if (failure)
            leave_queue(commits, waiter, !queue);
        waiter->done(waiter, ticket->progress, failure);
    }
}

static void run_task(uv_work_t *work)
{
    disk_task *task = CONTAINER_OF(work, disk_task, work);
    store_job_run(task->job);
    uv_sem_post(&task->ran);
}

static void begin_task(committer *commits, disk_task *task, store_job *job, uv_after_work_cb ended)
{
    *task = (disk_task){.work.data = commits, .job = job, .began_us = clock_steady_us()};
    uv_sem_init(&task->ran, 0);
    uv_queue_work(commits->timer.loop, &task->work, run_task, ended);
}

static cs_status end_task(disk_task *task, cs_error *error)
{
    store_job *job = task->job;
    task->job = NULL;
    uv_sem_destroy(&task->ran);
    return store_job_end(job, error);
}

static void snapshot_ended(uv_work_t *work, int unused)
{
    (void)unused;
    committer *commits = work->data;
    cs_error error;
    if (end_task(&commits->snapshot, &error) != CS_OK)
        log_warning("a snapshot failed, which loses nothing: %s", error.message);
}

static void count_commit(commit_tally *tally, uint64_t duration_us)
{
    tally->commits++;
    tally->total_us += duration_us;
    size_t bucket = 0;
    while (bucket < COMMIT_BUCKETS && duration_us > commit_bucket_us[bucket])
        bucket++;
    if (bucket < COMMIT_BUCKETS)
        tally->buckets[bucket]++;
}

static void roll_back(committer *commits)
{
    log_error("a commit failed, and changes are refused until the disk recovers: %s",
              commits->failure.message);
    cs_error error;
    if (state_roll_back(commits->all, &error) != CS_OK) {
        log_error("cannot return to the last commit: %s", error.message);
        abort();
    }
    commits->rolled_back(commits);
    notify(commits, !commits->next, &commits->failure);
    notify(commits, commits->next, &commits->failure);
}

static void commit_ended(uv_work_t *work, int unused)
{
    (void)unused;
    committer *commits = work->data;
    bool trial = failing(commits);
    uint64_t now_us = clock_steady_us();
    cs_error error;
    if (end_task(&commits->commit, &error) != CS_OK) {
        commits->failure = error;
        commits->tally.failures++;
        commits->due_us = now_us + RETRY_US;
        commits->urgent = false;
        if (!trial)
            roll_back(commits);
        return;
    }

    if (trial)
        log_info("the disk has recovered");
    commits->failure.status = CS_OK;
    count_commit(&commits->tally, now_us - commits->commit.began_us);
    notify(commits, !commits->next, NULL);
    store *db = commits->all->db;
    if (!commits->closing && store_wants_snapshot(db))
        begin_task(commits, &commits->snapshot, store_begin_snapshot(db), snapshot_ended);
}

static void begin_commit(committer *commits)
{
    store *db = commits->all->db;
    uint64_t now_us = clock_steady_us();
    if (!failing(commits))
        state_stage(commits->all);
    uint64_t rest_us = (commits->staging_us + clock_steady_us() - now_us) * STAGING_SHARE;
    commits->rest_until_us =
        rest_us < SHORTEST_REST_US ? 0 : now_us + CS_MIN(rest_us, LONGEST_REST_US);
    commits->due_us = commits->staging_us = commits->paused_us = 0;
    commits->urgent = false;
    commits->next = !commits->next;
    if (!db)
        return;
    store_job *job = failing(commits) ? store_begin_trial(db) : store_begin_commit(db);
    begin_task(commits, &commits->commit, job, commit_ended);
}

/* Encoding many busy sketches takes long, so it takes turns with input. Its turns last as long as
 * the input's, so that the changes that come meanwhile stay small. True once it is done. */
static bool stage_ahead(committer *commits, uint64_t now_us)
{
    uint64_t input_us = commits->paused_us ? now_us - commits->paused_us : 0;
    uint64_t end_us = now_us + CS_MAX(STAGING_TURN_US, input_us);
    bool more;
    do {
        more = registry_stage_ahead(&commits->all->sketches);
        commits->paused_us = clock_steady_us();
    } while (more && commits->paused_us < end_us);
    commits->staging_us += commits->paused_us - now_us;
    return !more;
}

/* The timer is there only to end the loop's sleep. */
static void wake(uv_timer_t *timer)
{
    (void)timer;
}

static void commit_if_due(committer *commits)
{
    bool wanted = failing(commits) ? !commits->closing : state_unsaved(commits->all);
    if (commits->commit.job || !wanted)
        return;
    uint64_t now_us = clock_steady_us();
    if (commits->due_us == 0)
        commits->due_us = now_us + UNHURRIED_US;
    uint64_t start_us = commits->urgent ? commits->rest_until_us : commits->due_us;
    bool pressed = !failing(commits) && footprint_wants_commit(&commits->all->sketches);
    if (now_us < start_us && !pressed)
        uv_timer_start(&commits->timer, wake, (start_us - now_us) / 1000 + 1, 0);
    else if (pressed || failing(commits) || stage_ahead(commits, now_us))
        begin_commit(commits);
    else
        uv_timer_start(&commits->timer, wake, 0, 0);
}

static void await_task(disk_task *task)
{
    if (task->job) {
        uv_sem_wait(&task->ran);
        uv_sem_post(&task->ran);
    }
}

/* Only the disk can give memory back once the limit is passed, so all input then waits for it. */
static void before_poll(uv_prepare_t *handle)
{
    committer *commits = handle->data;
    registry *sketches = &commits->all->sketches;
    if (!failing(commits))
        footprint_relieve(sketches, NULL);
    commit_if_due(commits);
    if (footprint_overfull(sketches)) {
        await_task(&commits->commit);
        await_task(&commits->snapshot);
    }
    heap_tidy(&commits->heap, uv_now(handle->loop), footprint_used(sketches),
              sketches->settings->max_memory);
}

void commit_start(committer *commits, uv_loop_t *loop, state *all)
{
    commits->all = all;
    heap_watch_start(&commits->heap);
    uv_timer_init(loop, &commits->timer);
    uv_prepare_init(loop, &commits->before_poll);
    commits->before_poll.data = commits;
    uv_prepare_start(&commits->before_poll, before_poll);
}

void commit_close(committer *commits)
{
    commits->closing = true;
}

void commit_drain(committer *commits)
{
    uv_loop_t *loop = commits->timer.loop;
    while (commits->commit.job || commits->snapshot.job ||
           (!failing(commits) && state_unsaved(commits->all))) {
        if (!commits->commit.job && !failing(commits) && state_unsaved(commits->all))
            begin_commit(commits);
        uv_run(loop, commits->commit.job || commits->snapshot.job ? UV_RUN_ONCE : UV_RUN_NOWAIT);
    }
    uv_run(loop, UV_RUN_NOWAIT); /* for the replies that the last commit has released */
}

static cs_status run_now(store_job *job, cs_error *error)
{
    store_job_run(job);
    return store_job_end(job, error);
}

cs_status commit_finish(committer *commits, cs_error *error)
{
    uv_close((uv_handle_t *)&commits->before_poll, NULL);
    uv_close((uv_handle_t *)&commits->timer, NULL);
    heap_watch_stop(&commits->heap);
    store *db = commits->all->db;
    if (!db)
        return CS_OK;
    /* Cooling folds the delta records, so the next start finds the very heads that peers have. */
    cs_status status = CS_OK;
    for (bool more = true; more && status == CS_OK;) {
        footprint_cool_idle(&commits->all->sketches, 0);
        more = commits->all->sketches.warm != NULL;
        state_stage(commits->all);
        status = run_now(store_begin_commit(db), error);
    }
    if (status == CS_OK && run_now(store_begin_snapshot(db), error) != CS_OK)
        log_warning("the last snapshot failed, which loses nothing: %s", error->message);
    return status;
}
