/*
 * A random story of commits, snapshots and restarts is told once for every call it makes of the
 * disk, with a fault at that call, and checked against a plain model. A failure names its seed, its
 * call and its kind of fault; STORE_TEST_SEEDS sets how many stories there are.
 */
#include "server/base/memory.h"
#include "tests/unit/server/store/helpers.h"

#include <inttypes.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    DEFAULT_SEEDS = 12,
    STEPS = 14,
    KEYS = 5,
    MAX_DOUBTS = 4 * STEPS,
    LARGE_VALUE_SIZE = 5000
};

typedef enum aftermath {
    GO_ON,
    HEAL_LATER,
    KILL,
    LOSE_POWER
} aftermath;

typedef struct fault {
    const char *name;
    uint32_t failed_calls;
    aftermath then;
} fault;

static const fault faults[] = {
    {"once", 1, GO_ON},
    {"twice", 2, GO_ON},
    {"three times", 3, GO_ON},
    {"for a while", SIM_DISK_FOREVER, HEAL_LATER},
    {"once, then killed", 1, KILL},
    {"once, then power lost", 1, LOSE_POWER},
    {"killed", SIM_DISK_FOREVER, KILL},
    {"power lost", SIM_DISK_FOREVER, LOSE_POWER},
};

/* A digest of each key's chain, or 0 where there is none. */
typedef struct model {
    uint64_t chains[KEYS];
} model;

typedef struct story {
    uint64_t seed, call;
    const fault *fault;
    uint64_t random;
    disk *medium;
    store *db;
    model acknowledged;
    model doubts[MAX_DOUBTS]; /* what each commit of unknown outcome would have made of it */
    size_t doubt_count;
    bool snapshot_writing;
    int overlaps_left;
} story;

/* Only a failure goes through Check, which logs every assertion that passes. */
#define require(s, condition)                                                                     \
    do {                                                                                          \
        if (!(condition))                                                                         \
            ck_abort_msg("seed %" PRIu64 ", call %" PRIu64 ", %s: %s; last error: %s", (s)->seed, \
                         (s)->call, (s)->fault->name, #condition, last_error.message);            \
    } while (0)

static unsigned below(story *s, unsigned limit)
{
    return (unsigned)(sim_random(&s->random) % limit);
}

static uint64_t extend(uint64_t chain, const cs_blob *link)
{
    return XXH3_64bits_withSeed(link->data, link->size, chain);
}

static cs_status digest_record(void *context, cs_span key, cs_blob *const *chain, size_t length,
                               cs_error *error)
{
    if (key.size != 1 || key.data[0] < 'a' || key.data[0] >= 'a' + KEYS)
        return cs_fail(error, CS_CORRUPT, "a key that was never put");
    uint64_t *digest = &((model *)context)->chains[key.data[0] - 'a'];
    for (size_t i = 0; i < length; i++)
        *digest = extend(*digest, chain[i]);
    return CS_OK;
}

static model observe(story *s)
{
    model seen = {0};
    require(s, store_each(s->db, cs_span_of(""), digest_record, &seen, &last_error) == CS_OK);
    return seen;
}

static bool same(model a, model b)
{
    return memcmp(&a, &b, sizeof a) == 0;
}

static void stage_change(story *s, model *next)
{
    char bytes[LARGE_VALUE_SIZE];
    size_t size = below(s, below(s, 4) ? 100 : sizeof bytes);
    memset(bytes, (int)below(s, 4), size);
    cs_blob *value = must(cs_blob_new((cs_span){bytes, size}));
    unsigned index = below(s, KEYS);
    cs_span key = {&"abcde"[index], 1};
    unsigned choice = below(s, 6);
    if (choice == 0) {
        store_drop(s->db, key);
        next->chains[index] = 0;
    } else if (choice < 3) {
        store_put(s->db, key, value);
        next->chains[index] = extend(0, value);
    } else {
        store_append(s->db, key, value);
        next->chains[index] = extend(next->chains[index], value);
    }
    cs_blob_release(value);
}

static void commit_something(story *s)
{
    model next = s->acknowledged;
    for (unsigned count = below(s, 4); count > 0; count--)
        stage_change(s, &next);
    uint64_t failures = sim_disk_control(s->medium)->failures;
    cs_status status = finish(store_begin_commit(s->db));
    require(s, status == CS_OK || sim_disk_control(s->medium)->failures > failures);
    require(s, status == CS_OK || status == CS_STORAGE || status == CS_UNKNOWN_OUTCOME);
    if (status == CS_OK)
        s->acknowledged = next;
    if (status == CS_UNKNOWN_OUTCOME)
        s->doubts[s->doubt_count++] = next;
    else
        s->doubt_count = 0;
    require(s, same(observe(s), s->acknowledged));
}

/* Stands in for the other thread, from when the snapshot has let go of the log. */
static void overlap(void *context)
{
    story *s = context;
    s->snapshot_writing |= sim_disk_get(s->medium, "snapshot.tmp") != NULL;
    if (!s->snapshot_writing || s->overlaps_left == 0 || below(s, 4) > 0)
        return;
    s->overlaps_left--;
    sim_disk_control(s->medium)->before_call = NULL;
    commit_something(s);
    sim_disk_control(s->medium)->before_call = overlap;
}

static void take_snapshot(story *s)
{
    sim_disk_controls *controls = sim_disk_control(s->medium);
    uint64_t failures = controls->failures;
    store_job *job = store_begin_snapshot(s->db);
    if (below(s, 2))
        commit_something(s);
    s->snapshot_writing = false;
    s->overlaps_left = sim_disk_get(s->medium, "snapshot.tmp") ? 0 : 2;
    controls->context = s;
    controls->before_call = overlap;
    store_job_run(job);
    controls->before_call = NULL;
    if (below(s, 2))
        commit_something(s);
    require(s, store_job_end(job, &last_error) == CS_OK || controls->failures > failures);
}

/* What an opening shows is relied on, so from then on it counts as acknowledged. */
static void reopen(story *s)
{
    uint64_t failures = sim_disk_control(s->medium)->failures;
    cs_status status = store_open(s->medium, &s->db, &last_error);
    if (status != CS_OK) {
        require(s, status == CS_STORAGE && sim_disk_control(s->medium)->failures > failures);
        return;
    }
    model seen = observe(s);
    bool allowed = same(seen, s->acknowledged);
    for (size_t i = 0; i < s->doubt_count; i++)
        allowed |= same(seen, s->doubts[i]);
    require(s, allowed);
    s->acknowledged = seen;
    s->doubt_count = 0;
}

static void stop(story *s)
{
    store_close(s->db);
    s->db = NULL;
    require(s, sim_disk_control(s->medium)->open_files == 0);
}

static void crash(story *s, aftermath how)
{
    sim_disk_fail(s->medium, 0, SIM_DISK_FOREVER);
    stop(s);
    if (how == LOSE_POWER)
        sim_disk_lose_power(s->medium);
    sim_disk_heal(s->medium);
}

static void step(story *s)
{
    unsigned choice = below(s, 10);
    if (!s->db) {
        reopen(s);
    } else if (choice < 6) {
        commit_something(s);
    } else if (choice < 8) {
        take_snapshot(s);
    } else {
        stop(s);
        if (choice == 9)
            sim_disk_lose_power(s->medium);
    }
}

static void conclude(story *s)
{
    crash(s, LOSE_POWER);
    reopen(s);
    require(s, s->db != NULL);
    require(s, !sim_disk_get(s->medium, "snapshot.tmp") && !sim_disk_get(s->medium, "log.tmp"));
    stop(s);
    disk_close(s->medium);
}

/* Returns whether the story was long enough to meet its fault. */
static bool tell(uint64_t seed, uint64_t call, const fault *kind)
{
    story s = {.seed = seed, .call = call, .fault = kind, .random = seed};
    s.medium = sim_disk_new(seed << 32 | call);
    sim_disk_fail(s.medium, call, kind->failed_calls);
    int steps_since_fault = 0;
    for (int i = 0; i < STEPS; i++) {
        step(&s);
        steps_since_fault += sim_disk_control(s.medium)->failures > 0;
        if (steps_since_fault == 1 && kind->then >= KILL)
            crash(&s, kind->then);
        if (steps_since_fault == 3)
            sim_disk_heal(s.medium);
    }
    conclude(&s);
    return steps_since_fault > 0;
}

START_TEST(a_fault_at_any_call_loses_no_acknowledged_commit_and_revives_no_refused_one)
{
    const char *wanted = getenv("STORE_TEST_SEEDS");
    uint64_t seeds = wanted ? strtoull(wanted, NULL, 10) : DEFAULT_SEEDS;
    for (uint64_t seed = 0; seed < seeds; seed++) {
        uint64_t call = 0;
        while (tell(seed, call, &faults[_i]))
            call++;
        ck_assert_uint_gt(call, STEPS);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests,
                        a_fault_at_any_call_loses_no_acknowledged_commit_and_revives_no_refused_one,
                        0, CS_COUNT_OF(faults));
}
