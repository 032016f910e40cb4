/*
 * The write-ahead log: the newest generation, open for appending. One thread at a time.
 *
 * An append is a write and a sync. If either fails, nobody knows which of its bytes are on the
 * disk: Linux marks pages clean when it fails to write them, so a second sync would prove nothing.
 * The log is therefore cut back to its last commit, and takes no more until that cut is durable.
 */
#ifndef SERVER_STORE_WAL_H
#define SERVER_STORE_WAL_H

#include "server/store/datafile.h"
#include "server/store/layout.h"

/* One change of a commit, in a utlist list. */
typedef struct wal_change {
    struct wal_change *prev, *next;
    cs_blob *value; /* NULL for a drop */
    layout_kind kind;
    uint8_t key_size;
    char key[];
} wal_change;

typedef struct wal {
    datafile file;
    layout_id id;
    uint64_t size;        /* up to the end of the last commit */
    uint64_t failed_size; /* of the last append if it failed, and otherwise 0 */
    bool needs_cut;       /* a failed append may lie beyond `size` */
} wal;

/* Makes an empty log, durably. Close it whatever the outcome. */
cs_status wal_create(wal *log, disk *medium, uint64_t generation, cs_error *error);

/* Takes up a log whose `size` bytes are durable. Close it whatever the outcome. */
cs_status wal_open(wal *log, disk *medium, layout_id id, uint64_t size, cs_error *error);
void wal_close(wal *log);

/* Fails with CS_UNKNOWN_OUTCOME while a failed commit may be on the disk, or else CS_STORAGE.
 * With no changes it does nothing, except to test a disk that has failed. `error` is not NULL. */
cs_status wal_commit(wal *log, const wal_change *changes, cs_error *error);

/* Moves on to the next generation. On failure the present one goes on. */
cs_status wal_rotate(wal *log, cs_error *error);

#endif
