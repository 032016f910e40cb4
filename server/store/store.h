/*
 * A durable table from keys to chains of blobs, changed in atomic commits.
 *
 * The store knows nothing of sketches, and nothing of libuv. It keeps the committed table in
 * memory, sharing its blobs with their other owners. So a snapshot copies nothing, and undoing a
 * failed commit is the same as starting up: read the table again.
 *
 * Everything is called from one thread, except store_job_run.
 */
#ifndef SERVER_STORE_STORE_H
#define SERVER_STORE_STORE_H

#include "common/base/error.h"
#include "server/store/disk.h"

enum {
    STORE_MAX_KEY_SIZE = 255
};

typedef struct store store;

/* Loads a data directory, or starts an empty one, and drops a torn tail. Damage is CS_CORRUPT and
 * a newer format CS_UNSUPPORTED; both leave every file as it is. The disk outlives the store. */
cs_status store_open(disk *medium, store **out, cs_error *error);
void store_close(store *db);

/* Visits each committed record whose key starts with `prefix`, in no set order, until a visit
 * fails. A visit may stage changes. */
typedef cs_status store_visitor(void *context, cs_span key, cs_blob *const *chain, size_t length,
                                cs_error *error);
cs_status store_each(const store *db, cs_span prefix, store_visitor *visit, void *context,
                     cs_error *error);

/* Stage a change for the next commit. The store takes its own share of `value`. */
void store_put(store *db, cs_span key, cs_blob *value);
void store_append(store *db, cs_span key, cs_blob *value);
void store_drop(store *db, cs_span key);
bool store_has_staged(const store *db);

/* Disk work: begun and ended on the store's thread, and run on any in between. One commit and one
 * snapshot may be under way at once. */
typedef struct store_job store_job;

/* Takes all that is staged. */
store_job *store_begin_commit(store *db);

/* In place of a commit, after one has failed: repairs the log and tries the disk with a real write,
 * so its success means that the disk is back. What is staged stays so, whatever the outcome. */
store_job *store_begin_trial(store *db);

/* Whether the log has outgrown the table, and no snapshot is under way. */
bool store_wants_snapshot(const store *db);

/* Folds the log into a snapshot. Begin it while no commit is under way; later ones may overlap. */
store_job *store_begin_snapshot(store *db);

void store_job_run(store_job *job);

/* Frees the job. A failed commit discards its changes and all staged since: CS_STORAGE if they can
 * never come back, or else CS_UNKNOWN_OUTCOME. A failed snapshot loses nothing. */
cs_status store_job_end(store_job *job, cs_error *error);

typedef struct store_stats {
    uint64_t content_bytes; /* committed keys and values */
    uint64_t log_bytes;     /* on disk, since the last snapshot */
    uint64_t written_bytes; /* since opening */
    uint64_t transit_bytes; /* of values that wait for a commit, or that only a snapshot holds */
} store_stats;

store_stats store_get_stats(const store *db);

/* Verifies every file and changes none. Appends lines of findings to `report`. */
cs_status store_check(disk *medium, cs_buf *report, cs_error *error);

/* Rebuilds a directory from all that is intact, keeping each damaged file under a new name. Where
 * a chain may have lost a blob, an empty blob marks the gap. Appends lines to `report`. */
cs_status store_salvage(disk *medium, cs_buf *report, cs_error *error);

#endif
