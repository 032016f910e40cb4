/*
 * bench_store NEW_DIRECTORY: a lone commit beside the disk's own sync, and the cost of a million
 * small records.
 */
#include "io/clock.h"
#include "server/base/memory.h"
#include "server/store/datafile.h"
#include "server/store/store.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    ROUNDS = 501,
    VALUE_SIZE = 100,
    RECORDS = 1000000,
    RECORDS_PER_COMMIT = 10000
};

static cs_error error;
static const char zeros[ROUNDS * VALUE_SIZE];

static void require(cs_status status)
{
    if (status != CS_OK) {
        fprintf(stderr, "bench_store: %s\n", error.message);
        exit(EXIT_FAILURE);
    }
}

/* Microseconds since the last call. */
static double lap_us(void)
{
    static uint64_t last_us;
    uint64_t before_us = last_us;
    last_us = clock_steady_us();
    return (double)(last_us - before_us);
}

static int compare_times(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double times[ROUNDS])
{
    qsort(times, ROUNDS, sizeof *times, compare_times);
    return times[ROUNDS / 2];
}

static void finish(store_job *job)
{
    store_job_run(job);
    require(store_job_end(job, &error));
}

static void put(store *db, const char *key, size_t size)
{
    cs_blob *value = must(cs_blob_new((cs_span){zeros, size}));
    store_put(db, cs_span_of(key), value);
    cs_blob_release(value);
}

static double time_sync(datafile *file, size_t round)
{
    lap_us();
    datafile_write(file, round * VALUE_SIZE, zeros, VALUE_SIZE);
    datafile_sync(file);
    require(datafile_status(file, &error));
    return lap_us();
}

static void time_lone_commits(disk *medium, store *db)
{
    datafile growing = datafile_open(medium, "growing", DISK_CREATE);
    datafile filled = datafile_open(medium, "filled", DISK_CREATE);
    datafile_write(&filled, 0, zeros, sizeof zeros);
    double appends[ROUNDS], overwrites[ROUNDS], commits[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++)
        appends[round] = time_sync(&growing, round);
    for (size_t round = 0; round < ROUNDS; round++)
        overwrites[round] = time_sync(&filled, round);
    for (size_t round = 0; round < ROUNDS; round++) {
        put(db, "key", VALUE_SIZE);
        finish(store_begin_commit(db));
        commits[round] = lap_us();
    }
    printf("append and sync     %6.0f us\n", median(appends));
    printf("overwrite and sync  %6.0f us\n", median(overwrites));
    printf("lone commit         %6.0f us, %.2f and %.2f times those\n", median(commits),
           median(commits) / median(appends), median(commits) / median(overwrites));
    datafile_close(&growing);
    datafile_close(&filled);
}

static void time_small_records(store *db)
{
    for (int i = 1; i <= RECORDS; i++) {
        char key[32];
        snprintf(key, sizeof key, "%017d", i);
        put(db, key, 24);
        if (i % RECORDS_PER_COMMIT == 0)
            finish(store_begin_commit(db));
    }
    printf("a million records of 41 bytes:\n  commit            %6.0f ms\n", lap_us() / 1e3);
    store_job *job = store_begin_snapshot(db);
    printf("  begin snapshot    %6.0f ms\n", lap_us() / 1e3);
    store_job_run(job);
    printf("  run snapshot      %6.0f ms\n", lap_us() / 1e3);
    require(store_job_end(job, &error));
    printf("  end snapshot      %6.0f ms\n", lap_us() / 1e3);
}

int main(int count, char **arguments)
{
    if (count != 2) {
        fputs("usage: bench_store NEW_DIRECTORY\n", stderr);
        return 2;
    }
    disk *medium;
    store *db;
    require(disk_open(arguments[1], true, &medium, &error));
    require(store_open(medium, &db, &error));
    time_lone_commits(medium, db);
    time_small_records(db);
    store_close(db);

    lap_us();
    require(store_open(medium, &db, &error));
    printf("  open              %6.0f ms\n", lap_us() / 1e3);
    struct mallinfo2 heap = mallinfo2();
    printf("  memory            %6zu bytes each\n", (heap.uordblks + heap.hblkhd) / RECORDS);
    store_close(db);
    disk_close(medium);
    return EXIT_SUCCESS;
}
