/* Short ways to drive a store, with keys and values as text. */
#ifndef TESTS_UNIT_SERVER_STORE_HELPERS_H
#define TESTS_UNIT_SERVER_STORE_HELPERS_H

#include "server/store/store.h"
#include "tests/unit/server/store/sim_disk.h"
#include "tests/unit/unit.h"

/* Of the last helper that failed. */
extern cs_error last_error;

store *open_store(disk *medium);

/* Stages changes written as "a=1 a+2 b-": put, append and drop. */
void stage(store *db, const char *changes);
void put_filled(store *db, const char *key, char fill, size_t size);

cs_status finish(store_job *job);
cs_status try_commit(store *db, const char *changes);
void commit(store *db, const char *changes);
void snapshot(store *db);

/* The table as "a=1,2 b=3", by key. The text lasts until the next call. */
const char *describe(const store *db);

/* Opens the store, describes it and closes it. */
const char *describe_disk(disk *medium);

#define assert_contains(text, part) \
    ck_assert_msg(strstr((text), (part)), "\"%s\" lacks \"%s\"", (text), (part))

#endif
