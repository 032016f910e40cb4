/* The committer on a real loop, with each call to the disk failing in turn. */
#include "server/state/commit.h"
#include "tests/unit/server/state/sim_node.h"

enum {
    ROUNDS = 4,
    REQUESTS = 2 * ROUNDS,
    LARGE_BATCH = 2000
};

static const cs_shape shape = {.params = {.width = 512, .depth = 3, .field = CS_M61, .top = 5}};
static const char *const names[] = {"first", "second"};
static const uint64_t now_us = 1000000000;

/* A change to both sketches, with a receipt that must stand or fall with it. */
typedef struct request {
    commit_waiter waiter;
    bool answered;
    cs_status outcome;
} request;

static sim_node self;
static committer commits;
static request requests[REQUESTS];
static uv_mutex_t disk_gate;

static void pass_gate(void *unused)
{
    (void)unused;
    uv_mutex_lock(&disk_gate);
    uv_mutex_unlock(&disk_gate);
}

/* Every third is large enough to be stored as an encoding. */
static cs_batch batch_of(uint64_t number)
{
    static uint64_t keys[LARGE_BATCH];
    size_t count = number % 3 == 2 ? LARGE_BATCH : 3;
    for (size_t i = 0; i < count; i++)
        keys[i] = sim_random(&number);
    return (cs_batch){.count = count, .integers = keys};
}

static void on_commit(commit_waiter *waiter, uint64_t progress, const cs_error *failure)
{
    request *asked = &requests[progress];
    ck_assert(waiter == &asked->waiter && !asked->answered);
    asked->answered = true;
    asked->outcome = failure ? failure->status : CS_OK;
}

static void submit(uint64_t number)
{
    request *asked = &requests[number];
    *asked = (request){.waiter.done = on_commit, .outcome = commit_admit(&commits, NULL)};
    asked->answered = asked->outcome != CS_OK;
    if (asked->answered)
        return;
    cs_batch batch = batch_of(number);
    for (size_t i = 0; i < CS_COUNT_OF(names); i++)
        ck_assert(!registry_update(&self.all.sketches, cs_span_of(names[i]), &batch, now_us, NULL));
    receipts_add(&self.all.answers, (receipt_key){.low = number}, &(receipt){0}, 0);
    ck_assert(commit_wait(&commits, &asked->waiter, number));
}

/* The first request's commit is held at the disk while the second gathers behind it. */
static void run_round(uv_loop_t *loop, uint64_t first)
{
    uv_mutex_lock(&disk_gate);
    submit(first);
    commits.due_us = 1; /* a trial of the disk need not wait for its time */
    while (!commits.commit.job)
        uv_run(loop, UV_RUN_NOWAIT);
    submit(first + 1);
    uv_mutex_unlock(&disk_gate);
    commit_drain(&commits);
}

/* Both sketches hold just the batches that have receipts, and those agree with the answers. */
static void check_state(size_t submitted, bool restarted)
{
    cs_sketch *model;
    ck_assert_int_eq(cs_sketch_new(&shape.params, &model, NULL), CS_OK);
    for (uint64_t i = 0; i < submitted; i++) {
        bool stands = receipts_find(&self.all.answers, (receipt_key){.low = i}, 0, &(receipt){0});
        bool in_doubt = restarted && requests[i].outcome == CS_UNKNOWN_OUTCOME;
        ck_assert(requests[i].answered && (in_doubt || stands == (requests[i].outcome == CS_OK)));
        cs_batch batch = batch_of(i);
        if (stands)
            cs_sketch_apply(model, &batch, NULL);
    }
    for (size_t i = 0; i < CS_COUNT_OF(names); i++)
        ck_assert(sim_node_holds(&self, names[i], model, now_us));
    cs_sketch_free(model);
}

static void ignore_roll_back(committer *unused)
{
    (void)unused;
}

/* From the start to a stop, whose snapshot brings the renames. */
static void serve(void)
{
    uv_loop_t loop;
    ck_assert_int_eq(uv_loop_init(&loop), 0);
    commits = (committer){.rolled_back = ignore_roll_back};
    commit_start(&commits, &loop, &self.all);
    for (uint64_t first = 0; first < REQUESTS; first += 2) {
        run_round(&loop, first);
        check_state(first + 2, false);
    }
    commit_close(&commits);
    commit_drain(&commits);
    commit_finish(&commits, &(cs_error){0});
    uv_run(&loop, UV_RUN_DEFAULT);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
}

static const uint32_t failed_calls[] = {1, 2, 3, SIM_DISK_FOREVER};

START_TEST(whichever_call_fails_each_answer_is_true)
{
    uv_mutex_init(&disk_gate);
    uint64_t after = 0;
    for (bool failed = true; failed; after++) {
        sim_node_start(&self, &shape, after);
        sim_disk_control(self.medium)->before_call = pass_gate;
        sim_disk_fail(self.medium, after, failed_calls[_i]);
        serve();
        failed = sim_disk_control(self.medium)->failures > 0;

        sim_node_crash(&self);
        sim_node_open(&self);
        check_state(REQUESTS, true);
        sim_node_free(&self);
    }
    ck_assert_uint_gt(after, 3 * REQUESTS);
    ck_assert_uint_eq(commits.tally.commits, REQUESTS);
    uv_mutex_destroy(&disk_gate);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, whichever_call_fails_each_answer_is_true, 0,
                        CS_COUNT_OF(failed_calls));
}
