/*
 * Group commit: changes gather while the disk is busy, and go to it together, off the loop.
 *
 * Whoever must not speak before a change is durable makes the change and then waits here. A commit
 * that fails takes every later change with it, and from then on changes are refused until a trial
 * write shows that the disk is back.
 */
#ifndef SERVER_STATE_COMMIT_H
#define SERVER_STATE_COMMIT_H

#include "server/base/heap.h"
#include "server/state/state.h"

#include <uv.h>

typedef struct commit_waiter commit_waiter;

/* `progress` is the greatest given for the commit that has ended. After a `failure`, none of
 * the waiter's uncommitted changes stands, and it waits no longer. */
typedef void commit_callback(commit_waiter *waiter, uint64_t progress, const cs_error *failure);

/* Zero it and set `done`. It can wait for the commit under way and for the next one at once. */
struct commit_waiter {
    commit_callback *done;
    struct commit_ticket {
        commit_waiter *waiter; /* NULL while not in a queue */
        uint64_t progress;
        struct commit_ticket *prev, *next;
    } tickets[2];
};

enum {
    COMMIT_BUCKETS = 12
};

/* The upper edges of the latency histogram. */
extern const uint64_t commit_bucket_us[COMMIT_BUCKETS];

typedef struct commit_tally {
    uint64_t commits;
    uint64_t failures;
    uint64_t total_us;
    uint64_t buckets[COMMIT_BUCKETS]; /* not cumulative; slower commits are in none */
} commit_tally;

typedef struct disk_task {
    uv_work_t work;
    store_job *job; /* NULL while idle */
    uint64_t began_us;
    uv_sem_t ran; /* posted as the job has run, a moment before the loop hears of it */
} disk_task;

typedef struct committer {
    state *all;
    uv_prepare_t before_poll;
    uv_timer_t timer;
    disk_task commit;
    disk_task snapshot;
    heap_watch heap;

    struct commit_ticket *queues[2];
    int next;    /* the queue of the commit that is gathering */
    bool urgent; /* someone is waiting to answer */
    uint64_t due_us;
    uint64_t rest_until_us;
    uint64_t staging_us; /* spent on the commit that is gathering */
    uint64_t paused_us;  /* when staging last gave way to input, or 0 */

    bool closing;
    cs_error failure; /* its status is CS_OK while the disk works */
    commit_tally tally;

    void (*rolled_back)(struct committer *commits);
} committer;

void commit_start(committer *commits, uv_loop_t *loop, state *all);

/* CS_STORAGE, with the cause, while changes cannot be stored. */
cs_status commit_admit(const committer *commits, cs_error *error);

/* False if every change so far is committed. Otherwise `done` is called, later, once they are. */
bool commit_wait(committer *commits, commit_waiter *waiter, uint64_t progress);

/* The same, but in no hurry: the commit comes within a second. */
bool commit_watch(committer *commits, commit_waiter *waiter, uint64_t progress);

/* Call this before freeing a waiter. */
void commit_cancel(committer *commits, commit_waiter *waiter);

/* Refuses changes from now on. */
void commit_close(committer *commits);

/* Runs the loop until all changes are committed and no disk work is under way. */
void commit_drain(committer *commits);

/* After draining: stores the rest and a snapshot, blocking, and closes the handles. */
cs_status commit_finish(committer *commits, cs_error *error);

#endif
