/* A part is a function of the log, whatever happens to the worker that reads it. */
#include "server/stream/partition.h"
#include "tests/unit/server/state/sim_node.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    LOG_SIZE = 60
};

#define START_US UINT64_C(1700000000000000)
#define TIME_OF(sequence) (START_US + (sequence)*UINT64_C(100000))
#define NOW_US TIME_OF(LOG_SIZE)

/* Without a top: candidates depend on when a part was packed, as counters and headers must not. */
static const cs_shape shapes[] = {
    {.params = {.width = 64, .depth = 3, .field = CS_M61}},
    {.params = {.width = 64, .depth = 3, .field = CS_M61}, .window_ms = 4000, .slots = 4},
};

typedef struct worker {
    sim_node node;
    transport_tally tally;
    partition_writer writer;
} worker;

static position position_of(const worker *self)
{
    position at = positions_get(&self->node.all.streams, "S >");
    at.identity = START_US;
    return at;
}

static void start(worker *self, const cs_shape *shape, uint64_t seed)
{
    *self = (worker){0};
    sim_node_start(&self->node, shape, seed);
    self->writer = (partition_writer){
        .sketches = &self->node.all.sketches, .stream = "S", .tally = &self->tally};
}

static void finish(worker *self)
{
    partition_writer_free(&self->writer);
    sim_node_free(&self->node);
}

static cs_status give_all(worker *self, const stream_message *messages, size_t count)
{
    position at = position_of(self);
    cs_status status = partition_apply(&self->writer, &at, messages, count, NOW_US, &(cs_error){0});
    positions_set(&self->node.all.streams, "S >", &at);
    return status;
}

static stream_message message_of(uint64_t sequence, const char *subject, const char *text)
{
    return (stream_message){sequence, TIME_OF(sequence), cs_span_of(subject), cs_span_of(text)};
}

static cs_status give(worker *self, uint64_t sequence, const char *subject, const char *text)
{
    const stream_message message = message_of(sequence, subject, text);
    return give_all(self, &message, 1);
}

/* Each message of the log mixes two sketches, and has fractions to round. */
static cs_status give_from_log(worker *self, uint64_t first, uint64_t last)
{
    char texts[LOG_SIZE][128];
    stream_message messages[LOG_SIZE];
    size_t count = 0;
    for (uint64_t sequence = first; sequence <= last; sequence++, count++) {
        snprintf(texts[count], sizeof texts[count],
                 "a k%" PRIu64 "\nb:1|c|@0.3|#key:x\na y -2\nb:1|c|@0.7|#key:z", sequence % 7);
        messages[count] = message_of(sequence, sequence % 3 ? "p.0" : "p.1", texts[count]);
    }
    return give_all(self, messages, count);
}

/* So many at a time. */
static void read_log_by(worker *self, uint64_t first, uint64_t last, uint64_t step)
{
    for (; first <= last; first += step)
        ck_assert_int_eq(give_from_log(self, first, CS_MIN(first + step - 1, last)), CS_OK);
}

static void read_log(worker *self, uint64_t first, uint64_t last)
{
    read_log_by(self, first, last, 1 + sim_random(&self->node.dice) % 16);
}

static cs_parts *parts_of(worker *self, const char *name)
{
    return &registry_enter(&self->node.all.sketches, cs_span_of(name))->parts;
}

static void assert_same_parts(worker *a, worker *b, const char *name)
{
    cs_walk theirs = {0};
    for (cs_walk ours = {0}; cs_parts_next(parts_of(a, name), &ours);) {
        ck_assert(cs_parts_next(parts_of(b, name), &theirs));
        ck_assert(cs_span_equal(cs_blob_span(cs_parts_encode(parts_of(a, name), ours.part)),
                                cs_blob_span(cs_parts_encode(parts_of(b, name), theirs.part))));
    }
    ck_assert_ptr_nonnull(theirs.part);
    ck_assert(!cs_parts_next(parts_of(b, name), &theirs));
}

/* As a link would. Returns how many parts have forked. */
static size_t pass_parts(worker *from, worker *to, const char *name)
{
    cs_parts *source = parts_of(from, name);
    cs_parts *target = parts_of(to, name);
    ck_assert_int_eq(cs_merge_metadata(target, &source->metadata, CS_FROM_PEER, NULL), CS_OK);
    size_t forks = 0;
    for (cs_walk walk = {0}; cs_parts_next(source, &walk);) {
        cs_encoded encoded;
        cs_verdict verdict;
        const cs_shape *shape = &source->metadata.shape;
        ck_assert(!cs_encoded_read(cs_blob_span(cs_parts_encode(source, walk.part)), shape,
                                   &encoded, NULL));
        ck_assert(!cs_merge_part(target, &encoded, shape, NOW_US / 1000, &verdict, NULL));
        forks += verdict == CS_FORKED;
    }
    return forks;
}

static void suffer(worker *self, worker *peer)
{
    switch (sim_random(&self->node.dice) % 8) {
    case 0:
        sim_node_crash(&self->node);
        sim_node_open(&self->node);
        break;
    case 1:
        sim_disk_fail(self->node.medium, 0, SIM_DISK_FOREVER);
        sim_node_commit(&self->node);
        sim_disk_heal(self->node.medium);
        sim_node_commit(&self->node);
        break;
    case 2:
        ck_assert_uint_eq(pass_parts(peer, self, "a"), 0);
        break;
    case 3:
        read_log(self, 1, position_of(self).sequence);
        break;
    default:
        ck_assert_int_eq(sim_node_commit(&self->node), CS_OK);
    }
}

START_TEST(crashes_replays_and_peers_that_are_ahead_change_no_bit)
{
    worker calm;
    worker troubled;
    start(&calm, &shapes[_i % 2], 0);
    start(&troubled, &shapes[_i % 2], _i);
    while (position_of(&troubled).sequence < LOG_SIZE) {
        suffer(&troubled, &calm);
        uint64_t next = position_of(&troubled).sequence + 1;
        read_log(&troubled, next, CS_MIN(next + _i % 5, LOG_SIZE));
        read_log_by(&calm, position_of(&calm).sequence + 1, CS_MIN(next + 5, LOG_SIZE), 1);
    }
    assert_same_parts(&calm, &troubled, "a");
    assert_same_parts(&calm, &troubled, "b");
    finish(&calm);
    finish(&troubled);
}

START_TEST(it_does_not_matter_how_many_messages_come_at_once)
{
    worker workers[2];
    for (size_t i = 0; i < 2; i++) {
        start(&workers[i], &shapes[_i % 2], i);
        read_log_by(&workers[i], 1, 3, 1);
        registry *sketches = workers[i].writer.sketches;
        cs_parts_reset(parts_of(&workers[i], "a"), TIME_OF(33));
        ck_assert(!registry_delete(sketches, cs_span_of("b"), true, TIME_OF(44), NULL));
        read_log_by(&workers[i], 4, LOG_SIZE, i ? 2 + _i / 2 : 1);
    }
    assert_same_parts(&workers[0], &workers[1], "a");
    assert_same_parts(&workers[0], &workers[1], "b");
    ck_assert_mem_eq(&workers[0].tally, &workers[1].tally, sizeof(transport_tally));
    finish(&workers[0]);
    finish(&workers[1]);
}

/* Workers of different releases must agree, so these numbers are frozen. */
START_TEST(a_header_is_as_the_manual_derives_it)
{
    worker self;
    start(&self, &shapes[1], 0);
    ck_assert(!give(&self, 52, "p.0", "a k") && !give(&self, 57, "p.0", "a k\nb k\na k"));
    const cs_part_header *header = &parts_of(&self, "a")->slots[0].parts[0]->header;
    ck_assert_uint_eq(header->id.low, UINT64_C(0x2E835C4BAC8C0C4B));
    ck_assert_uint_eq(header->id.high, UINT64_C(0x7AA22078DAB99082));
    ck_assert_uint_eq(header->lineage[0].id, UINT64_C(0xA78D2C8727E361B1));
    ck_assert_uint_eq(header->incarnation_count, 1);
    ck_assert_uint_eq(header->slot_ms, START_US / 1000 + 5000);
    ck_assert_uint_eq(header->born_us, TIME_OF(52));
    ck_assert_uint_eq(header->version, 57);
    ck_assert_uint_eq(header->updates, 3);
    finish(&self);
}

START_TEST(a_limit_stalls_in_mid_message_and_the_retry_counts_once)
{
    worker ample;
    worker tight;
    start(&ample, &shapes[0], 0);
    start(&tight, &shapes[0], 1);
    read_log(&ample, 1, LOG_SIZE);
    size_t stalls = 0;
    tight.node.settings.max_memory = 1;
    while (position_of(&tight).sequence < LOG_SIZE) {
        uint64_t next = position_of(&tight).sequence + 1;
        cs_status status = give_from_log(&tight, next, _i ? LOG_SIZE : next);
        ck_assert(status == CS_OK || status == CS_LIMIT);
        stalls += status == CS_LIMIT;
        tight.node.settings.max_memory += status == CS_LIMIT ? 500 : 0;
    }
    ck_assert_uint_gt(stalls, 4);
    ck_assert_uint_gt(tight.tally.repeats, 0);
    ck_assert_uint_eq(tight.tally.updates, 4 * (uint64_t)LOG_SIZE);
    assert_same_parts(&ample, &tight, "a");
    assert_same_parts(&ample, &tight, "b");
    finish(&ample);
    finish(&tight);
}

START_TEST(an_overflow_skips_one_sketchs_share_of_the_message)
{
    worker self;
    start(&self, &shapes[0], 0);
    ck_assert(!give(&self, 1, "p", "a k 9223372036854775806"));
    const stream_message next[] = {message_of(2, "p", "a j\nb k\na k 5"),
                                   message_of(3, "p", "a k -5")};
    ck_assert(!give_all(&self, next, 1 + _i));
    ck_assert_uint_eq(self.tally.errors, 1);
    ck_assert_uint_eq(cs_parts_usage(parts_of(&self, "a")).updates, 1 + _i);
    ck_assert_uint_eq(cs_parts_usage(parts_of(&self, "b")).updates, 1);
    ck_assert_uint_eq(position_of(&self).sequence, 2 + _i);
    finish(&self);
}

START_TEST(a_worker_that_missed_messages_forks)
{
    worker whole;
    worker gapped;
    start(&whole, &shapes[0], 0);
    start(&gapped, &shapes[0], 1);
    read_log(&whole, 1, 30);
    read_log(&gapped, 1, _i ? 10 : 0);
    position at = position_of(&gapped);
    at.sequence = at.floor = 20;
    positions_set(&gapped.node.all.streams, "S >", &at);
    read_log(&gapped, 18, LOG_SIZE);
    ck_assert_uint_eq(gapped.tally.updates, 4 * (uint64_t)(LOG_SIZE - (_i ? 10 : 20)));
    ck_assert_uint_eq(pass_parts(&gapped, &whole, "a"), 2);
    finish(&whole);
    finish(&gapped);
}

START_TEST(it_does_not_matter_when_a_worker_hears_of_a_mark)
{
    worker early;
    worker late;
    start(&early, &shapes[_i], 0);
    start(&late, &shapes[_i], 1);
    read_log(&early, 1, 35);
    ck_assert(!registry_delete(early.writer.sketches, cs_span_of("a"), true, TIME_OF(35), NULL));
    ck_assert_uint_eq(position_of(&early).replay_us, 0);
    read_log(&late, 1, LOG_SIZE);
    ck_assert_uint_eq(pass_parts(&early, &late, "a"), 0);
    ck_assert_int_eq(sim_node_commit(&late.node), CS_OK);
    sim_node_crash(&late.node);
    sim_node_open(&late.node);
    ck_assert_uint_eq(position_of(&late).replay_us, TIME_OF(35) + 1);

    read_log(&early, 1, LOG_SIZE);
    read_log(&late, 36, LOG_SIZE);
    ck_assert_uint_eq(cs_parts_usage(parts_of(&late, "a")).updates, 2 * (uint64_t)(LOG_SIZE - 35));
    assert_same_parts(&early, &late, "a");
    finish(&early);
    finish(&late);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, crashes_replays_and_peers_that_are_ahead_change_no_bit, 0, 40);
    tcase_add_loop_test(tests, it_does_not_matter_how_many_messages_come_at_once, 0, 40);
    tcase_add_test(tests, a_header_is_as_the_manual_derives_it);
    tcase_add_loop_test(tests, a_limit_stalls_in_mid_message_and_the_retry_counts_once, 0, 2);
    tcase_add_loop_test(tests, an_overflow_skips_one_sketchs_share_of_the_message, 0, 2);
    tcase_add_loop_test(tests, a_worker_that_missed_messages_forks, 0, 2);
    tcase_add_loop_test(tests, it_does_not_matter_when_a_worker_hears_of_a_mark, 0, 2);
}
