/*
 * The files of a data directory: their names, and one of them open.
 *
 * Like a buffer, an open file remembers its first failure and ignores every call after it, so that
 * "write, sync, rename" reads as a plain list with one check at the end.
 */
#ifndef SERVER_STORE_DATAFILE_H
#define SERVER_STORE_DATAFILE_H

#include "server/store/disk.h"

#define SNAPSHOT_NAME "snapshot"
#define SNAPSHOT_DRAFT_NAME "snapshot.tmp"
#define LOG_DRAFT_NAME "log.tmp"

typedef struct datafile_name {
    char text[48];
} datafile_name;

datafile_name datafile_log_name(uint64_t generation);

typedef struct datafile {
    disk *medium;
    datafile_name name;
    int handle;           /* negative unless open */
    uint64_t opened_size; /* not kept up to date */
    int failure;          /* an errno; clear it to try again */
    const char *failed_action;
} datafile;

datafile datafile_open(disk *medium, const char *name, disk_mode mode);
void datafile_close(datafile *file);

void datafile_read(datafile *file, uint64_t offset, void *out, size_t size);
void datafile_write(datafile *file, uint64_t offset, const void *data, size_t size);
void datafile_write_pieces(datafile *file, uint64_t offset, struct iovec *pieces, int count);
void datafile_resize(datafile *file, uint64_t size);
void datafile_sync(datafile *file);

/* Durably gives a finished draft its real name, or removes it if anything has failed. */
void datafile_publish(datafile *file, const char *name);

/* CS_OK, or CS_STORAGE with the path and the cause. */
cs_status datafile_status(const datafile *file, cs_error *error);

typedef struct datafile_listing {
    bool has_snapshot;
    bool has_drafts;
    uint64_t *generations; /* of the logs, ascending; the caller frees it */
    size_t log_count;
} datafile_listing;

cs_status datafile_list(disk *medium, datafile_listing *out, cs_error *error);
cs_status datafile_sync_names(disk *medium, cs_error *error);

/* Removes drafts, and the logs outside a range of generations. What it cannot remove is harmless,
 * and waits for the next call. No draft may be in the making. */
void datafile_sweep(disk *medium, uint64_t first_kept, uint64_t last_kept);

#endif
