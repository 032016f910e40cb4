#include "server/store/snapshot.h"

#include "server/base/random.h"
#include "server/store/blocks.h"
#include "server/store/wal.h"

/* A block for each record, so that damage to one costs no other. */
static void write_record(block_writer *writer, const contents_record *record)
{
    block_begin(writer);
    for (size_t i = 0; i < record->length; i++)
        block_add(writer, i == 0 ? LAYOUT_PUT : LAYOUT_APPEND, contents_key(record),
                  cs_blob_span(record->chain[i]));
    block_end(writer);
}

cs_status snapshot_write(disk *medium, const contents_frozen *frozen, layout_id next,
                         cs_error *error)
{
    layout_id id = {next.generation, random_u64()};
    datafile file = datafile_open(medium, SNAPSHOT_DRAFT_NAME, DISK_CREATE);
    block_write_header(&file, LAYOUT_SNAPSHOT, id);

    block_writer writer;
    block_writer_start(&writer, &file, id.salt, LAYOUT_BLOCKS_OFFSET);
    for (size_t i = 0; i < frozen->count && !file.failure; i++)
        write_record(&writer, frozen->records[i]);
    block_write_next(&writer, next);
    block_writer_flush(&writer);

    datafile_publish(&file, SNAPSHOT_NAME);
    datafile_close(&file);
    if (!file.failure)
        datafile_sweep(medium, next.generation, next.generation);
    return datafile_status(&file, error);
}

cs_status snapshot_start_over(disk *medium, contents *table, uint64_t generation, cs_error *error)
{
    wal log;
    cs_status status = wal_create(&log, medium, generation, error);
    wal_close(&log);
    if (status != CS_OK)
        return status;
    contents_frozen frozen = contents_freeze(table);
    status = snapshot_write(medium, &frozen, log.id, error);
    contents_thaw(table, &frozen);
    return status;
}
