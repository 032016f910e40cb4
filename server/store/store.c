/*
 * The table in memory, the log and the snapshot, put together.
 *
 * A snapshot holds the table as it was when the job began, so the commits after that moment must
 * go to a new generation of the log. Making one is disk work, which falls to whichever job runs
 * first: the snapshot or the next commit.
 */
#include "server/store/store.h"

#include "server/store/blocks.h"
#include "server/store/snapshot.h"
#include "server/store/survey.h"
#include "server/store/wal.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    /* A snapshot is due when the files take this many times what it would, plus the slack. */
    MAX_GROWTH = 3,
    SLACK_BYTES = 16 << 20,
    REWRITE_PIECE_SIZE = 1 << 20
};

struct store {
    disk *medium;
    contents table;
    wal_change *staged;
    uint64_t staged_bytes;
    uint64_t committing_bytes;
    bool snapshot_under_way;
    bool commit_failed; /* the last one */
    uint64_t snapshot_bytes;
    uint64_t log_bytes;
    uint64_t written_bytes;
    uint64_t postponed_log_bytes; /* no snapshot is wanted until the log is larger */

    pthread_mutex_t log_lock; /* guards the rest */
    wal log;
    store_job *awaiting_rotation;
};

struct store_job {
    store *db;
    void (*run)(store_job *job);
    void (*end)(store_job *job);
    cs_error outcome;
    uint64_t written_bytes;

    wal_change *changes; /* of a commit */

    contents_frozen frozen; /* of a snapshot */
    uint64_t folded_log_bytes;
    layout_id next_log;
};

/* What was read may have come from the page cache alone. Bytes past the seal may even be left from
 * a failed sync, marked clean but never stored, so they are written again. */
static cs_status settle_file(disk *medium, const survey_file *found, cs_error *error)
{
    block_reader reader = {.file = datafile_open(medium, found->name.text, DISK_UPDATE)};
    bool unsealed = found->role == LAYOUT_LOG && found->sealed_size < found->intact_size;
    for (uint64_t at = found->sealed_size; unsealed && at < found->intact_size;
         at += REWRITE_PIECE_SIZE) {
        cs_span piece =
            block_view(&reader, at, CS_MIN(found->intact_size - at, REWRITE_PIECE_SIZE));
        datafile_write(&reader.file, at, piece.data, piece.size);
    }
    if (!found->has_next && found->size > found->intact_size)
        datafile_resize(&reader.file, found->intact_size);
    datafile_sync(&reader.file);
    if (unsealed)
        block_write_seal(&reader.file, found->id.salt, found->intact_size);
    block_reader_close(&reader);
    return datafile_status(&reader.file, error);
}

static cs_status survey_or_create(disk *medium, survey *found, cs_error *error)
{
    cs_status status = survey_take(medium, found, error);
    if (status == CS_OK && found->file_count == 0) {
        status = snapshot_start_over(medium, &found->table, 1, error);
        if (status != CS_OK)
            return status;
        survey_free(found);
        status = survey_take(medium, found, error);
    }
    return status == CS_OK ? survey_verdict(found, error) : status;
}

static cs_status take_over(store *db, survey *found, cs_error *error)
{
    cs_status status = datafile_sync_names(db->medium, error);
    for (size_t i = 0; i < found->file_count && status == CS_OK; i++)
        status = settle_file(db->medium, &found->files[i], error);
    if (status != CS_OK)
        return status;

    const survey_file *snapshot = &found->files[0];
    const survey_file *newest = &found->files[found->file_count - 1];
    datafile_sweep(db->medium, snapshot->next.generation, newest->id.generation);
    db->table = found->table;
    found->table = (contents){0};
    db->snapshot_bytes = snapshot->size;
    for (const survey_file *log = snapshot + 1; log <= newest; log++)
        db->log_bytes += log->intact_size - LAYOUT_BLOCKS_OFFSET;
    db->postponed_log_bytes = db->log_bytes;
    status = wal_open(&db->log, db->medium, newest->id, newest->intact_size, error);
    /* New records go only into a log that an earlier release refuses. */
    return status == CS_OK && newest->version < LAYOUT_VERSION ? wal_rotate(&db->log, error)
                                                               : status;
}

cs_status store_open(disk *medium, store **out, cs_error *error)
{
    store *db = must_alloc(sizeof *db);
    db->medium = medium;
    db->log.file.handle = -1;
    pthread_mutex_init(&db->log_lock, NULL);

    survey found;
    cs_status status = survey_or_create(medium, &found, error);
    if (status == CS_OK)
        status = take_over(db, &found, error);
    survey_free(&found);
    if (status == CS_OK)
        *out = db;
    else
        store_close(db);
    return status;
}

static void discard(wal_change **changes)
{
    wal_change *change, *next;
    DL_FOREACH_SAFE (*changes, change, next) {
        cs_blob_release(change->value);
        free(change);
    }
    *changes = NULL;
}

void store_close(store *db)
{
    if (!db)
        return;
    wal_close(&db->log);
    discard(&db->staged);
    contents_free(&db->table);
    pthread_mutex_destroy(&db->log_lock);
    free(db);
}

cs_status store_each(const store *db, cs_span prefix, store_visitor *visit, void *context,
                     cs_error *error)
{
    cs_status status = CS_OK;
    for (size_t i = 0; i < db->table.count && status == CS_OK; i++) {
        const contents_record *record = db->table.all[i];
        cs_span start = {record->key, CS_MIN(record->key_size, prefix.size)};
        if (cs_span_equal(start, prefix))
            status = visit(context, contents_key(record), record->chain, record->length, error);
    }
    return status;
}

static void stage(store *db, layout_kind kind, cs_span key, cs_blob *value)
{
    if (key.size > STORE_MAX_KEY_SIZE)
        abort(); /* a caller's bug, which must not reach the disk as some other key */
    wal_change *change = must_alloc(sizeof *change + key.size);
    change->kind = kind;
    change->value = value;
    change->key_size = (uint8_t)key.size;
    memcpy(change->key, key.data, key.size);
    DL_APPEND(db->staged, change);
    db->staged_bytes += value ? value->size : 0;
}

void store_put(store *db, cs_span key, cs_blob *value)
{
    stage(db, LAYOUT_PUT, key, cs_blob_share(value));
}

void store_append(store *db, cs_span key, cs_blob *value)
{
    stage(db, LAYOUT_APPEND, key, cs_blob_share(value));
}

void store_drop(store *db, cs_span key)
{
    stage(db, LAYOUT_DROP, key, NULL);
}

bool store_has_staged(const store *db)
{
    return db->staged != NULL;
}

/* A failure here is the snapshot's. Commits go on in the old generation. */
static void rotate_if_awaited(store *db)
{
    store_job *snapshot = db->awaiting_rotation;
    if (!snapshot)
        return;
    db->awaiting_rotation = NULL;
    wal_rotate(&db->log, &snapshot->outcome);
    snapshot->next_log = db->log.id;
}

static void run_commit(store_job *job)
{
    store *db = job->db;
    pthread_mutex_lock(&db->log_lock);
    rotate_if_awaited(db);
    uint64_t size_before = db->log.size;
    wal_commit(&db->log, job->changes, &job->outcome);
    job->written_bytes = db->log.size - size_before;
    pthread_mutex_unlock(&db->log_lock);
}

static void end_commit(store_job *job)
{
    store *db = job->db;
    db->commit_failed = job->outcome.status != CS_OK;
    db->log_bytes += job->written_bytes;
    db->committing_bytes = 0;
    if (db->commit_failed) {
        discard(&db->staged);
        db->staged_bytes = 0;
    }
    for (wal_change *change = job->changes; change && !db->commit_failed; change = change->next) {
        cs_span key = {change->key, change->key_size};
        contents_apply(&db->table, change->kind, key, change->value);
        change->value = NULL;
    }
    discard(&job->changes);
}

store_job *store_begin_commit(store *db)
{
    store_job *job = must_alloc(sizeof *job);
    *job = (store_job){.db = db, .run = run_commit, .end = end_commit, .changes = db->staged};
    db->staged = NULL;
    db->committing_bytes = db->staged_bytes;
    db->staged_bytes = 0;
    return job;
}

static void end_trial(store_job *job)
{
    job->db->commit_failed = job->outcome.status != CS_OK;
}

store_job *store_begin_trial(store *db)
{
    store_job *job = must_alloc(sizeof *job);
    *job = (store_job){.db = db, .run = run_commit, .end = end_trial};
    return job;
}

bool store_wants_snapshot(const store *db)
{
    return !db->snapshot_under_way && db->log_bytes > db->postponed_log_bytes &&
           db->snapshot_bytes + db->log_bytes > MAX_GROWTH * db->table.snapshot_bytes + SLACK_BYTES;
}

static void run_snapshot(store_job *job)
{
    store *db = job->db;
    pthread_mutex_lock(&db->log_lock);
    rotate_if_awaited(db);
    pthread_mutex_unlock(&db->log_lock);
    if (job->outcome.status == CS_OK)
        snapshot_write(db->medium, &job->frozen, job->next_log, &job->outcome);
}

static void end_snapshot(store_job *job)
{
    store *db = job->db;
    contents_thaw(&db->table, &job->frozen);
    db->snapshot_under_way = false;
    if (job->outcome.status == CS_OK) {
        db->snapshot_bytes = job->written_bytes;
        db->log_bytes -= job->folded_log_bytes;
        db->postponed_log_bytes = 0;
    } else {
        /* Attempts then cost no more than the commits between them. */
        db->postponed_log_bytes = db->log_bytes + CS_MAX(job->written_bytes, SLACK_BYTES / 4);
    }
}

static void do_nothing(store_job *job)
{
    (void)job;
}

store_job *store_begin_snapshot(store *db)
{
    store_job *job = must_alloc(sizeof *job);
    if (db->log_bytes == 0 && !db->commit_failed) {
        *job = (store_job){.db = db, .run = do_nothing, .end = do_nothing};
        return job;
    }
    *job = (store_job){
        .db = db,
        .run = run_snapshot,
        .end = end_snapshot,
        .written_bytes = db->table.snapshot_bytes,
        .frozen = contents_freeze(&db->table),
        .folded_log_bytes = db->log_bytes,
    };
    db->snapshot_under_way = true;
    db->awaiting_rotation = job; /* no job is running, so no lock is needed */
    return job;
}

void store_job_run(store_job *job)
{
    job->run(job);
}

cs_status store_job_end(store_job *job, cs_error *error)
{
    job->end(job);
    cs_status status = job->outcome.status;
    if (status == CS_OK)
        job->db->written_bytes += job->written_bytes;
    else if (error)
        *error = job->outcome;
    free(job);
    return status;
}

store_stats store_get_stats(const store *db)
{
    return (store_stats){db->table.bytes, db->log_bytes, db->written_bytes,
                         db->staged_bytes + db->committing_bytes + db->table.retired_bytes};
}
