#include "server/store/wal.h"

#include "server/base/random.h"
#include "server/store/blocks.h"

enum {
    PROBE_PIECE_SIZE = 64 << 10,
    MAX_PROBE_SIZE = 4 << 20
};

cs_status wal_create(wal *log, disk *medium, uint64_t generation, cs_error *error)
{
    *log = (wal){
        .file = datafile_open(medium, LOG_DRAFT_NAME, DISK_CREATE),
        .id = {generation, random_u64()},
        .size = LAYOUT_BLOCKS_OFFSET,
    };
    block_write_header(&log->file, LAYOUT_LOG, log->id);
    datafile_publish(&log->file, datafile_log_name(generation).text);
    return datafile_status(&log->file, error);
}

cs_status wal_open(wal *log, disk *medium, layout_id id, uint64_t size, cs_error *error)
{
    *log = (wal){
        .file = datafile_open(medium, datafile_log_name(id.generation).text, DISK_UPDATE),
        .id = id,
        .size = size,
    };
    return datafile_status(&log->file, error);
}

/* Forgets past failures, and returns whether the file durably ends at its last commit. */
static bool cut(wal *log)
{
    log->file.failure = 0;
    if (log->needs_cut) {
        datafile_resize(&log->file, log->size);
        datafile_sync(&log->file);
        log->needs_cut = log->file.failure != 0;
    }
    return !log->needs_cut;
}

void wal_close(wal *log)
{
    if (log->needs_cut)
        cut(log);
    datafile_close(&log->file);
}

/* Syncs what was written from the last commit up to `end`, and keeps it or takes it back. */
static cs_status finish_append(wal *log, uint64_t end, cs_error *error)
{
    datafile_sync(&log->file);
    cs_status status = datafile_status(&log->file, error);
    if (status != CS_OK) {
        log->failed_size = end - log->size;
        log->needs_cut = true;
        cut(log);
        return status;
    }
    log->size = end;
    log->failed_size = 0;
    /* The seal only sharpens the diagnosis of later damage: it needs no sync, and may fail. */
    block_write_seal(&log->file, log->id.salt, end);
    return CS_OK;
}

static cs_status append(wal *log, const wal_change *changes, cs_error *error)
{
    block_writer writer;
    block_writer_start(&writer, &log->file, log->id.salt, log->size);
    block_begin(&writer);
    for (const wal_change *change = changes; change; change = change->next)
        block_add(&writer, change->kind, (cs_span){change->key, change->key_size},
                  change->value ? cs_blob_span(change->value) : cs_span_of(""));
    block_end(&writer);
    block_writer_flush(&writer);
    return finish_append(log, writer.offset, error);
}

/* A few bytes would fit in the last page of a full disk, so this writes as many as failed. */
static cs_status probe(wal *log, cs_error *error)
{
    static const char zeros[PROBE_PIECE_SIZE];
    for (uint64_t at = 0; at < CS_MIN(log->failed_size, MAX_PROBE_SIZE); at += sizeof zeros)
        datafile_write(&log->file, log->size + at, zeros, sizeof zeros);
    datafile_sync(&log->file);
    cs_status status = datafile_status(&log->file, error);
    log->needs_cut = true;
    cut(log);
    if (status == CS_OK)
        status = datafile_status(&log->file, error);
    if (status == CS_OK)
        log->failed_size = 0;
    return status;
}

cs_status wal_commit(wal *log, const wal_change *changes, cs_error *error)
{
    cs_status status = CS_OK;
    if (!cut(log))
        status = datafile_status(&log->file, error);
    else if (changes)
        status = append(log, changes, error);
    else if (log->failed_size > 0)
        status = probe(log, error);

    if (log->needs_cut)
        return cs_fail(error, CS_UNKNOWN_OUTCOME, "%s; the change may or may not be on the disk",
                       error->message);
    return status;
}

static cs_status append_next(wal *log, layout_id next, cs_error *error)
{
    block_writer writer;
    block_writer_start(&writer, &log->file, log->id.salt, log->size);
    block_write_next(&writer, next);
    block_writer_flush(&writer);
    return finish_append(log, writer.offset, error);
}

/* The new log exists before the old one names it, and takes commits only afterwards. The cut comes
 * first, since a failed rotation may have named a file that this one is about to replace. */
cs_status wal_rotate(wal *log, cs_error *error)
{
    if (!cut(log))
        return datafile_status(&log->file, error);
    wal next;
    cs_status status = wal_create(&next, log->file.medium, log->id.generation + 1, error);
    if (status == CS_OK)
        status = append_next(log, next.id, error);
    wal_close(status == CS_OK ? log : &next);
    if (status == CS_OK)
        *log = next;
    return status;
}
