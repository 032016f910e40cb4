/* What the store does, and what it costs, on the simulated disk. */
#include "tests/unit/server/store/helpers.h"

#include <stdio.h>

enum {
    MIB = 1 << 20
};

static disk *medium;
static sim_disk_controls *controls;
static store *db;

static void set_up(void)
{
    medium = sim_disk_new(0);
    controls = sim_disk_control(medium);
    db = open_store(medium);
}

static void tear_down(void)
{
    store_close(db);
    disk_close(medium);
}

static void restart(void)
{
    store_close(db);
    db = open_store(medium);
}

START_TEST(changes_take_effect_in_order_and_only_when_committed)
{
    commit(db, "a=1 a+2 A=3 b+4 c=5 c- d- =6 e=");
    stage(db, "a=7");
    ck_assert_str_eq(describe(db), "=6 A=3 a=1,2 b=4 e=");
    ck_assert_uint_eq(store_get_stats(db).content_bytes, 9);
    restart();
    ck_assert_str_eq(describe(db), "=6 A=3 a=1,2 b=4 e=");
    snapshot(db);
    restart();
    ck_assert_str_eq(describe(db), "=6 A=3 a=1,2 b=4 e=");
}
END_TEST

static cs_status drop_two(void *context, cs_span key, cs_blob *const *chain, size_t length,
                          cs_error *error)
{
    (void)chain, (void)length;
    if (++*(int *)context > 2)
        return cs_fail(error, CS_LIMIT, "a third");
    store_drop(db, key);
    return CS_OK;
}

START_TEST(a_visit_follows_its_prefix_may_stage_and_stops_on_failure)
{
    commit(db, "p=0 pa=1 paa=2 q=3 r=4");
    int visits = 0;
    ck_assert_int_eq(store_each(db, cs_span_of("pa"), drop_two, &visits, NULL), CS_OK);
    commit(db, "");
    ck_assert_str_eq(describe(db), "p=0 q=3 r=4");
    ck_assert_int_eq(store_each(db, cs_span_of(""), drop_two, &visits, NULL), CS_LIMIT);
    ck_assert_int_eq(visits, 3);
}
END_TEST

START_TEST(a_small_commit_is_a_write_a_sync_and_the_seal_in_a_table_of_any_size)
{
    for (int i = 0; i < 5000; i++) {
        char key[16];
        snprintf(key, sizeof key, "k%d", i);
        put_filled(db, key, 'x', i % 3 ? 40 : 2000 + (size_t)i % 100);
    }
    commit(db, "");
    uint64_t content_bytes = store_get_stats(db).content_bytes;
    restart();
    snapshot(db);
    restart();
    ck_assert_uint_eq(store_get_stats(db).content_bytes, content_bytes);

    sim_disk_controls before = *controls;
    commit(db, "k1+x");
    ck_assert_uint_eq(controls->calls - before.calls, 3);
    ck_assert_uint_eq(controls->syncs - before.syncs, 1);
    ck_assert_uint_eq(store_get_stats(db).written_bytes, 45);
    ck_assert_int_eq(controls->open_files, 1);
}
END_TEST

START_TEST(an_idle_store_writes_nothing)
{
    commit(db, "a=1");
    uint64_t changes = controls->changes;
    restart();
    commit(db, "");
    ck_assert_uint_eq(controls->changes, changes);

    snapshot(db);
    changes = controls->changes;
    restart();
    snapshot(db);
    ck_assert_uint_eq(controls->changes, changes);
}
END_TEST

START_TEST(a_snapshot_holds_the_table_as_it_was_when_begun)
{
    commit(db, "a=1 a+2 b=3 c=4");
    store_job *job = store_begin_snapshot(db);
    commit(db, "a+5 a+6 b- c=7 d=8");
    ck_assert_int_eq(finish(job), CS_OK);
    ck_assert_ptr_null(sim_disk_get(medium, "log.1"));
    restart();
    ck_assert_str_eq(describe(db), "a=1,2,5,6 c=7 d=8");
}
END_TEST

static int commits_until_snapshot(void)
{
    int commits = 0;
    for (; !store_wants_snapshot(db) && commits < 100; commits++) {
        put_filled(db, "a", 'x', MIB);
        commit(db, "");
    }
    return commits;
}

START_TEST(a_snapshot_is_wanted_when_the_log_outgrows_the_table_but_not_at_once_after_a_failure)
{
    ck_assert_int_eq(commits_until_snapshot(), 19);
    store_job *job = store_begin_snapshot(db);
    ck_assert(!store_wants_snapshot(db));
    controls->room_bytes = store_get_stats(db).log_bytes + MIB / 2;
    ck_assert_int_eq(finish(job), CS_STORAGE);
    assert_contains(last_error.message, "cannot write sim/snapshot.tmp: No space left");
    ck_assert_ptr_null(sim_disk_get(medium, "snapshot.tmp"));

    controls->room_bytes = UINT32_MAX;
    ck_assert_int_eq(commits_until_snapshot(), 4);
    snapshot(db);
    ck_assert_uint_eq(store_get_stats(db).log_bytes, 0);
    ck_assert(!sim_disk_get(medium, "log.1") && !sim_disk_get(medium, "log.2"));
}
END_TEST

START_TEST(a_failed_commit_takes_later_staged_changes_with_it)
{
    stage(db, "a=1");
    store_job *job = store_begin_commit(db);
    stage(db, "a+2");
    sim_disk_fail(medium, 1, 1);
    ck_assert_int_eq(finish(job), CS_STORAGE);
    assert_contains(last_error.message, "cannot sync sim/log.1: Input/output error");
    commit(db, "b=3");
    ck_assert_str_eq(describe(db), "b=3");
}
END_TEST

START_TEST(the_outcome_is_unknown_until_the_log_is_cut_back)
{
    sim_disk_fail(medium, 1, SIM_DISK_FOREVER);
    ck_assert_int_eq(try_commit(db, "a=1"), CS_UNKNOWN_OUTCOME);
    ck_assert_int_eq(try_commit(db, "a=1"), CS_UNKNOWN_OUTCOME);
    ck_assert_int_eq(try_commit(db, ""), CS_UNKNOWN_OUTCOME);
    sim_disk_heal(medium);
    commit(db, "");
    restart();
    ck_assert_str_eq(describe(db), "");
}
END_TEST

START_TEST(an_empty_commit_fails_until_there_is_room_for_what_failed)
{
    controls->room_bytes = MIB / 2;
    put_filled(db, "a", 'x', MIB);
    ck_assert_int_eq(try_commit(db, ""), CS_STORAGE);
    ck_assert_int_eq(try_commit(db, ""), CS_STORAGE);
    controls->room_bytes = 2 * (uint64_t)MIB;
    commit(db, "");
    uint64_t calls = controls->calls;
    commit(db, "");
    ck_assert_uint_eq(controls->calls, calls);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, changes_take_effect_in_order_and_only_when_committed);
    tcase_add_test(tests, a_visit_follows_its_prefix_may_stage_and_stops_on_failure);
    tcase_add_test(tests, a_small_commit_is_a_write_a_sync_and_the_seal_in_a_table_of_any_size);
    tcase_add_test(tests, an_idle_store_writes_nothing);
    tcase_add_test(tests, a_snapshot_holds_the_table_as_it_was_when_begun);
    tcase_add_test(
        tests,
        a_snapshot_is_wanted_when_the_log_outgrows_the_table_but_not_at_once_after_a_failure);
    tcase_add_test(tests, a_failed_commit_takes_later_staged_changes_with_it);
    tcase_add_test(tests, the_outcome_is_unknown_until_the_log_is_cut_back);
    tcase_add_test(tests, an_empty_commit_fails_until_there_is_room_for_what_failed);
}
