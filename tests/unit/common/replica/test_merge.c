#include "tests/unit/common/replica/replica.h"

static replica a, b, c;

static void start_three(void)
{
    replica_start(&a, 1, &small_shape);
    replica_start(&b, 2, &small_shape);
    replica_start(&c, 3, NULL);
}

static void free_three(void)
{
    cs_parts_free(&a.parts);
    cs_parts_free(&b.parts);
    cs_parts_free(&c.parts);
}

START_TEST(repeats_relays_and_cycles_count_once)
{
    ck_assert_ok(replica_add(&a, "x", 5));
    ck_assert_ok(replica_add(&b, "x", 2));
    for (int round = 0; round < 3; round++) {
        replica_send(&a, &b, CS_FROM_PEER);
        replica_send(&b, &c, CS_FROM_PEER);
        replica_send(&c, &a, CS_FROM_PEER);
        ck_assert_int_eq(replica_count(&c, "x"), 7 + round);
        ck_assert_ok(replica_add(&a, "x", 1));
    }
    ck_assert_int_eq(replica_count(&a, "x"), 10);
    ck_assert_int_eq(a.contested + b.contested, 0);
}

START_TEST(a_peer_that_was_away_does_not_undo_a_reset)
{
    ck_assert_ok(replica_add(&a, "x", 5));
    replica_send(&a, &b, CS_FROM_PEER);
    b.now_ms -= 5000; /* a mark follows every known birth, whatever the clock says */
    cs_parts_reset(&b.parts, b.now_ms * 1000);
    ck_assert_ok(replica_add(&a, "x", 1));
    replica_send(&a, &b, CS_FROM_PEER);
    ck_assert_int_eq(replica_count(&b, "x"), 0);

    replica_send(&b, &a, CS_FROM_UPSTREAM);
    ck_assert_ok(replica_add(&a, "x", 3));
    replica_send(&a, &b, CS_FROM_DOWNSTREAM);
    ck_assert_int_eq(replica_count(&b, "x"), 3);
    assert_same_counters(&a, &b);
}

START_TEST(a_node_that_first_writes_after_a_delete_keeps_its_counts)
{
    cs_parts_delete(&a.parts, a.now_ms * 1000);
    b.now_ms++;
    ck_assert_ok(replica_add(&b, "x", 4));
    replica_send(&a, &b, CS_FROM_PEER);
    replica_send(&b, &a, CS_FROM_PEER);
    ck_assert_int_eq(replica_count(&a, "x"), 4);
}

START_TEST(a_name_can_be_created_anew_in_another_shape)
{
    cs_shape other = small_shape;
    other.params.seed = 9;
    ck_assert_ok(replica_add(&b, "x", 4));
    cs_parts_delete(&a.parts, a.now_ms * 1000);
    cs_parts_create(&a.parts, &other, a.now_ms * 1000);
    replica_send(&b, &a, CS_FROM_PEER);
    replica_send(&a, &b, CS_FROM_PEER);
    ck_assert_uint_eq(b.parts.metadata.shape.params.seed, 9);
    ck_assert_uint_eq(cs_parts_usage(&a.parts).parts + cs_parts_usage(&b.parts).parts, 0);
}

START_TEST(a_conflict_touches_nothing)
{
    cs_shape wider = small_shape;
    wider.params.width *= 2;
    ck_assert_ok(replica_add(&a, "x", 4));
    cs_parts_create(&c.parts, &wider, c.now_ms * 1000);
    cs_parts_reset(&c.parts, (c.now_ms + 1) * 1000);
    cs_error error;
    ck_assert_int_eq(cs_merge_metadata(&a.parts, &c.parts.metadata, CS_FROM_PEER, &error),
                     CS_CONFLICT);
    ck_assert_str_eq(error.message, "width differs: 512 against 256");
    ck_assert_int_eq(cs_merge_metadata(&a.parts, &c.parts.metadata, CS_FROM_UPSTREAM, NULL),
                     CS_CONFLICT);
    ck_assert_int_eq(replica_count(&a, "x"), 4);
}

START_TEST(an_upstream_link_shrinks_exactly)
{
    cs_shape larger = small_shape;
    larger.params.width *= 3;
    larger.params.depth += 2;
    cs_parts_create(&c.parts, &larger, c.now_ms * 1000);
    for (char key[] = "a"; key[0] <= 'z'; key[0]++) {
        ck_assert_ok(replica_add(&c, key, key[0] - 'm'));
        ck_assert_ok(replica_add(&b, key, key[0] - 'm'));
    }
    ck_assert_int_eq(replica_send(&c, &a, CS_FROM_DOWNSTREAM), CS_WANTED);
    assert_same_counters(&a, &b);
}

/* Makes `c` what a second daemon would be on a copy of `a`'s directory. */
static void copy_a_to_c(void)
{
    replica_send(&a, &c, CS_FROM_PEER);
    c.writer.id = a.writer.id;
}

START_TEST(a_fork_overwrites_neither_side)
{
    ck_assert_ok(replica_add(&a, "x", 1));
    copy_a_to_c();
    ck_assert_ok(replica_add(&a, "x", 10));
    for (int i = 0; i < _i; i++)
        ck_assert_ok(replica_add(&c, "x", 100));
    ck_assert_int_eq(replica_send(&c, &a, CS_FROM_PEER), CS_FORKED);
    ck_assert_int_eq(replica_count(&a, "x"), 11);
    ck_assert_int_eq(a.contested, 1);

    ck_assert_ok(replica_add(&a, "y", 7)); /* in a new part, which does merge */
    replica_send(&a, &c, CS_FROM_PEER);
    ck_assert_int_eq(replica_count(&c, "x"), 1 + 100 * _i);
    ck_assert_int_eq(replica_count(&c, "y"), 7);
}

START_TEST(a_restored_writer_that_hears_first_loses_nothing)
{
    ck_assert_ok(replica_add(&a, "x", 1));
    copy_a_to_c();
    ck_assert_ok(replica_add(&a, "x", 10));
    ck_assert_int_eq(replica_send(&a, &c, CS_FROM_PEER), CS_WANTED);
    ck_assert_ok(replica_add(&c, "x", 100));
    replica_send(&c, &a, CS_FROM_PEER);
    ck_assert_int_eq(replica_count(&a, "x"), 111);
}

START_TEST(restarts_beyond_the_lineage_are_no_fork)
{
    ck_assert_ok(replica_add(&a, "x", 1));
    replica_send(&a, &b, CS_FROM_PEER);
    for (int i = 0; i < 2 * CS_MAX_LINEAGE; i++) {
        a.writer.incarnation++;
        ck_assert_ok(replica_add(&a, "x", 1));
    }
    ck_assert_int_eq(replica_send(&b, &a, CS_FROM_PEER), CS_BEHIND);
    ck_assert_int_eq(replica_send(&a, &b, CS_FROM_PEER), CS_WANTED);
}

START_TEST(an_update_may_not_overflow_the_sum)
{
    ck_assert_ok(replica_add(&b, "x", INT64_MAX - 1));
    replica_send(&b, &a, CS_FROM_PEER);
    ck_assert_ok(replica_add(&a, "x", 1));
    ck_assert_int_eq(replica_add(&a, "x", 2), CS_OVERFLOW);
    ck_assert_int_eq(replica_count(&a, "x"), INT64_MAX);
    ck_assert_ok(replica_add(&a, "y", INT64_MAX / 2));
    ck_assert_int_eq(replica_count(&a, "y"), INT64_MAX / 2);
}

START_TEST(a_sum_that_peers_overflow_is_an_error_until_it_fits)
{
    ck_assert_ok(replica_add(&a, "x", INT64_MAX));
    ck_assert_ok(replica_add(&b, "x", INT64_MAX));
    replica_send(&a, &c, CS_FROM_PEER);
    ck_assert_int_eq(replica_count(&c, "x"), INT64_MAX);
    ck_assert_int_eq(replica_send(&b, &c, CS_FROM_PEER), CS_WANTED);
    cs_counters *sum;
    ck_assert_int_eq(cs_parts_sum_counters(&c.parts, CS_ALL_TIME, &sum, NULL), CS_OVERFLOW);
    ck_assert_ok(replica_add(&c, "x", -INT64_MAX));
    ck_assert_int_eq(replica_count(&c, "x"), INT64_MAX);
}

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, start_three, free_three);
    tcase_add_test(tests, repeats_relays_and_cycles_count_once);
    tcase_add_test(tests, a_peer_that_was_away_does_not_undo_a_reset);
    tcase_add_test(tests, a_node_that_first_writes_after_a_delete_keeps_its_counts);
    tcase_add_test(tests, a_name_can_be_created_anew_in_another_shape);
    tcase_add_test(tests, a_conflict_touches_nothing);
    tcase_add_test(tests, an_upstream_link_shrinks_exactly);
    tcase_add_loop_test(tests, a_fork_overwrites_neither_side, 1, 4);
    tcase_add_test(tests, a_restored_writer_that_hears_first_loses_nothing);
    tcase_add_test(tests, restarts_beyond_the_lineage_are_no_fork);
    tcase_add_test(tests, an_update_may_not_overflow_the_sum);
    tcase_add_test(tests, a_sum_that_peers_overflow_is_an_error_until_it_fits);
}
