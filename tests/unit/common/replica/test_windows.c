#include "tests/unit/common/replica/replica.h"

static const uint64_t start_ms = 1000000;
static replica a, b;

/* Ten slots of a second. */
static void start_two(void)
{
    cs_shape shape = small_shape;
    shape.window_ms = 10000;
    shape.slots = 10;
    replica_start(&a, 1, &shape);
    replica_start(&b, 2, &shape);
}

static void free_two(void)
{
    cs_parts_free(&a.parts);
    cs_parts_free(&b.parts);
}

START_TEST(a_slot_expires_once_it_has_wholly_left_the_window)
{
    size_t empty = cs_parts_usage(&a.parts).memory;
    ck_assert_ok(replica_add(&a, "x", 1));
    a.now_ms = start_ms + 10999;
    ck_assert_int_eq(replica_count(&a, "x"), 1);
    a.now_ms++;
    cs_parts_expire(&a.parts, a.now_ms);
    ck_assert_uint_eq(cs_parts_usage(&a.parts).memory, empty);
    ck_assert_int_eq(replica_count(&a, "x"), 0);
}

static const struct {
    uint64_t last_ms, ago_ms, from_ms, to_ms;
    int64_t count;
} spans[] = {
    {0, 0, 2000, 13000, 0x1FFC},      {1000, 0, 11000, 13000, 0x1800},
    {500, 0, 12000, 13000, 0x1000},   {2000, 3000, 7000, 10000, 0x380},
    {1000, 500, 11000, 12000, 0x800}, {0, 8000, 2000, 5000, 0x1C},
    {60000, 0, 2000, 13000, 0x1FFC},
};

START_TEST(spans_round_outward_to_slots)
{
    for (int second = 0; second <= 12; second++) {
        a.now_ms = start_ms + 1000 * (uint64_t)second + 500;
        ck_assert_ok(replica_add(&a, "x", 1 << second));
    }
    cs_period period;
    ck_assert_ok(
        cs_parts_period(&a.parts, a.now_ms, spans[_i].last_ms, spans[_i].ago_ms, &period, NULL));
    ck_assert_uint_eq(period.from_ms - start_ms, spans[_i].from_ms);
    ck_assert_uint_eq(period.to_ms - start_ms, spans[_i].to_ms);
    ck_assert_int_eq(replica_count_within(&a, "x", spans[_i].last_ms, spans[_i].ago_ms),
                     spans[_i].count);
    cs_parts_forget_view(&a.parts);
    for (cs_walk walk = {0}; cs_parts_next(&a.parts, &walk);)
        cs_parts_close(&a.parts, walk.part);
    ck_assert_uint_le(cs_parts_usage(&a.parts).memory - sizeof a.parts,
                      cs_parts_usage(&a.parts).reservation);
}

START_TEST(a_span_outside_the_window_is_refused)
{
    cs_period period;
    ck_assert_int_eq(cs_parts_period(&a.parts, a.now_ms, 0, 10000, &period, NULL), CS_INVALID);
}

START_TEST(a_clock_that_steps_back_loses_nothing)
{
    ck_assert_ok(replica_add(&a, "x", 1));
    a.now_ms += 5000;
    ck_assert_ok(replica_add(&a, "x", 10));
    a.now_ms = start_ms;
    ck_assert_ok(replica_add(&a, "x", 100));
    a.now_ms -= 60000;
    ck_assert_ok(replica_add(&a, "x", 1000));
    ck_assert_int_eq(replica_count(&a, "x"), 1111);
    ck_assert_uint_eq(cs_parts_usage(&a.parts).parts, 3);
    a.now_ms = start_ms + 5000;
    ck_assert_int_eq(replica_count(&a, "x"), 111);
}

START_TEST(peers_share_slots_and_drop_what_arrives_late)
{
    ck_assert_ok(replica_add(&a, "x", 1));
    a.now_ms += 3000;
    b.now_ms += 3000;
    ck_assert_ok(replica_add(&a, "x", 10));
    ck_assert_ok(replica_add(&b, "x", 100));
    replica_send(&a, &b, CS_FROM_PEER);
    ck_assert_int_eq(replica_count_within(&b, "x", 1000, 0), 110);
    ck_assert_int_eq(replica_count(&b, "x"), 111);

    b.now_ms += 20000;
    ck_assert_int_eq(replica_count(&b, "x"), 0);
    ck_assert_int_eq(replica_send(&a, &b, CS_FROM_PEER), CS_EXPIRED);
    ck_assert_uint_eq(cs_parts_usage(&b.parts).parts, 0);
}

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, start_two, free_two);
    tcase_add_test(tests, a_slot_expires_once_it_has_wholly_left_the_window);
    tcase_add_loop_test(tests, spans_round_outward_to_slots, 0, CS_COUNT_OF(spans));
    tcase_add_test(tests, a_span_outside_the_window_is_refused);
    tcase_add_test(tests, a_clock_that_steps_back_loses_nothing);
    tcase_add_test(tests, peers_share_slots_and_drop_what_arrives_late);
}
