/* The store on a real directory. */
#include "tests/unit/server/store/helpers.h"

#include <ftw.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static char root[32];

static void enter_scratch(void)
{
    snprintf(root, sizeof root, "/tmp/sketchd-test-XXXXXX");
    ck_assert(mkdtemp(root) && chdir(root) == 0);
}

static int remove_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)facts, (void)type, (void)place;
    return remove(path);
}

static void remove_scratch(void)
{
    ck_assert_int_eq(nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

static disk *open_disk(const char *path)
{
    disk *medium = NULL;
    ck_assert_msg(disk_open(path, true, &medium, &last_error) == CS_OK, "%s", last_error.message);
    return medium;
}

static uint64_t identity_of(const char *path)
{
    disk *medium = open_disk(path);
    uint64_t identity = disk_identity(medium);
    disk_close(medium);
    return identity;
}

START_TEST(a_directory_is_made_only_on_request_and_has_one_user)
{
    disk *second;
    ck_assert_int_eq(disk_open("a/b//c/", false, &second, &last_error), CS_NOT_FOUND);
    disk *first = open_disk("a/b//c/");
    ck_assert_int_eq(disk_open("a/b/c", false, &second, &last_error), CS_CONFLICT);
    assert_contains(last_error.message, "a/b/c is in use");
    ck_assert_int_eq(disk_open("a/b/c/lock/d", true, &second, &last_error), CS_STORAGE);
    assert_contains(last_error.message, "Not a directory");
    ck_assert_int_eq(unlink("a/b/c/lock"), 0);
    ck_assert_int_eq(disk_open("a/b/c", true, &second, &last_error), CS_CONFLICT);
    disk_close(first);
    disk_close(open_disk("a/b/c"));
}
END_TEST

START_TEST(identity_survives_a_rename_and_is_not_shared)
{
    uint64_t identity = identity_of("a");
    ck_assert_int_eq(rename("a", "b"), 0);
    ck_assert_uint_eq(identity_of("b"), identity);
    ck_assert_uint_ne(identity_of("a"), identity);
}
END_TEST

static void limit_file_size(rlim_t size)
{
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(RLIMIT_FSIZE, &limit), 0);
    limit.rlim_cur = CS_MIN(size, limit.rlim_max);
    ck_assert_int_eq(setrlimit(RLIMIT_FSIZE, &limit), 0);
}

START_TEST(a_short_write_at_a_size_limit_is_taken_back)
{
    signal(SIGXFSZ, SIG_IGN);
    disk *medium = open_disk("data");
    store *db = open_store(medium);
    commit(db, "a=1");
    limit_file_size(300000);
    put_filled(db, "b", 'x', 200000);
    put_filled(db, "c", 'x', 200000);
    ck_assert_int_eq(try_commit(db, ""), CS_STORAGE);
    assert_contains(last_error.message, "cannot write data/log.1: File too large");
    ck_assert_int_eq(try_commit(db, ""), CS_STORAGE);
    limit_file_size(RLIM_INFINITY);
    commit(db, "");
    commit(db, "a+2");
    store_close(db);
    ck_assert_str_eq(describe_disk(medium), "a=1,2");
    disk_close(medium);
}
END_TEST

static void *run_job(void *job)
{
    store_job_run(job);
    return NULL;
}

START_TEST(snapshots_run_beside_commits)
{
    disk *medium = open_disk("data");
    store *db = open_store(medium);
    put_filled(db, "large", 'x', 500000);
    for (int round = 0; round < 8; round++) {
        commit(db, "a+1 b=1");
        store_job *job = store_begin_snapshot(db);
        pthread_t thread;
        ck_assert_int_eq(pthread_create(&thread, NULL, run_job, job), 0);
        commit(db, "a+2 b+2");
        pthread_join(thread, NULL);
        ck_assert_int_eq(store_job_end(job, NULL), CS_OK);
    }
    store_close(db);
    ck_assert_str_eq(describe_disk(medium),
                     "a=1,2,1,2,1,2,1,2,1,2,1,2,1,2,1,2 b=1,2 large=(500000 bytes)");
    disk_close(medium);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, enter_scratch, remove_scratch);
    tcase_add_test(tests, a_directory_is_made_only_on_request_and_has_one_user);
    tcase_add_test(tests, identity_survives_a_rename_and_is_not_shared);
    tcase_add_test(tests, a_short_write_at_a_size_limit_is_taken_back);
    tcase_add_test(tests, snapshots_run_beside_commits);
}
