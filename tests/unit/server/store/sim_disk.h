/*
 * A disk in memory that is as unkind as a real one may be. One thread at a time.
 *
 * Writes and changes of names stay in a cache until they are synced. A loss of power keeps a random
 * subset of them, sector by sector. A failed write may have written any part of its bytes. A failed
 * sync loses some sectors for good while the cache still shows them, as on Linux.
 */
#ifndef TESTS_UNIT_SERVER_STORE_SIM_DISK_H
#define TESTS_UNIT_SERVER_STORE_SIM_DISK_H

#include "server/store/disk.h"

#define SIM_DISK_FOREVER UINT32_MAX

typedef struct sim_disk_controls {
    uint64_t calls;      /* so far, of every operation that can fail */
    uint64_t changes;    /* those among them that change bytes or names */
    uint64_t syncs;      /* of files and of names */
    uint64_t failures;   /* calls that were made to fail */
    int open_files;      /* now */
    uint64_t room_bytes; /* for all files together; writes beyond it fail with ENOSPC */
    void (*before_call)(void *context);
    void *context;
} sim_disk_controls;

/* An empty directory, whose every choice follows from `seed`. Free it with disk_close. */
disk *sim_disk_new(uint64_t seed);
sim_disk_controls *sim_disk_control(disk *medium);

/* Lets `after` calls pass, then fails `count` of them with EIO. */
void sim_disk_fail(disk *medium, uint64_t after, uint32_t count);
void sim_disk_heal(disk *medium);

/* Every file must be closed. To keep store_close from tidying up, fail the disk first. */
void sim_disk_lose_power(disk *medium);

/* The bytes of a file, or NULL. They last until the disk is next used. */
const cs_buf *sim_disk_get(disk *medium, const char *name);

/* Durably creates or replaces a file. */
void sim_disk_set(disk *medium, const char *name, cs_span bytes);

/* SplitMix64, for the disk's choices and the tests' own. */
uint64_t sim_random(uint64_t *state);

#endif
