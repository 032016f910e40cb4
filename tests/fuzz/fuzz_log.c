/*
 * Snapshots and logs. The input is a list of instructions that assemble a data directory, with
 * right checksums around arbitrary contents, and then spoil it. Whatever comes of that, checking
 * and opening must agree, and salvage must leave a store that works.
 */
#include "server/base/memory.h"
#include "server/store/datafile.h"
#include "server/store/layout.h"
#include "server/store/store.h"
#include "tests/unit/server/store/sim_disk.h"

#include <stdlib.h>

enum {
    FILE_COUNT = 5 /* the snapshot, then generations 1 to 4 */
};

typedef struct assembly {
    cs_reader input;
    cs_buf files[FILE_COUNT];
    size_t current;
    cs_buf body;
} assembly;

static void require(bool condition)
{
    if (!condition)
        abort();
}

static layout_id id_of(size_t index)
{
    return (layout_id){.generation = CS_MAX(index, 1), .salt = index + 1};
}

static cs_span take_bytes(assembly *parts)
{
    return cs_read(&parts->input, cs_read_u8(&parts->input));
}

static void seal_at(assembly *parts, uint64_t size)
{
    cs_buf *file = &parts->files[parts->current];
    layout_seal seal = layout_make_seal(id_of(parts->current).salt, size);
    if (file->size >= LAYOUT_BLOCKS_OFFSET)
        memcpy(file->data + LAYOUT_SEAL_OFFSET, &seal, sizeof seal);
}

static void begin_file(assembly *parts)
{
    uint8_t choice = cs_read_u8(&parts->input);
    parts->current = (choice & 15U) % FILE_COUNT;
    layout_header header =
        layout_make_header(parts->current ? LAYOUT_LOG : LAYOUT_SNAPSHOT, id_of(parts->current));
    header.version ^= choice >> 6;
    header.checksum = XXH3_64bits(&header, offsetof(layout_header, checksum));
    cs_buf_put(&parts->files[parts->current], &header, sizeof header);
    cs_buf_put(&parts->files[parts->current], &(layout_seal){0}, sizeof(layout_seal));
}

static void put_entry(assembly *parts, uint8_t kind, cs_span key, cs_span value)
{
    cs_buf_put_u8(&parts->body, kind);
    cs_buf_put_u8(&parts->body, (uint8_t)key.size);
    cs_buf_put_u64(&parts->body, value.size);
    cs_buf_put(&parts->body, key.data, key.size);
    cs_buf_put(&parts->body, value.data, value.size);
}

static void add_entry(assembly *parts)
{
    uint8_t kind = cs_read_u8(&parts->input);
    cs_span key = take_bytes(parts);
    put_entry(parts, kind, key, take_bytes(parts));
}

static void add_next(assembly *parts)
{
    layout_id next = id_of(cs_read_u8(&parts->input));
    put_entry(parts, LAYOUT_NEXT, cs_span_of(""), (cs_span){(const char *)&next, sizeof next});
}

static void add_to_body(assembly *parts)
{
    cs_span bytes = take_bytes(parts);
    cs_buf_put(&parts->body, bytes.data, bytes.size);
}

static void end_block_claiming(assembly *parts, uint64_t body_size)
{
    cs_buf *file = &parts->files[parts->current];
    layout_block block = {.salt = id_of(parts->current).salt, .body_size = body_size};
    block.body_checksum = XXH3_64bits_withSeed(parts->body.data, parts->body.size, block.salt);
    block.checksum = layout_block_checksum(&block, file->size);
    cs_buf_put(file, &block, sizeof block);
    cs_buf_put(file, parts->body.data, parts->body.size);
    parts->body.size = 0;
}

static void end_block(assembly *parts)
{
    end_block_claiming(parts, parts->body.size);
}

static void end_block_with_any_size(assembly *parts)
{
    end_block_claiming(parts, cs_read_u64(&parts->input));
}

static void seal(assembly *parts)
{
    seal_at(parts, parts->files[parts->current].size);
}

static void seal_with_any_size(assembly *parts)
{
    seal_at(parts, cs_read_u64(&parts->input));
}

static void add_to_file(assembly *parts)
{
    cs_span bytes = take_bytes(parts);
    cs_buf_put(&parts->files[parts->current], bytes.data, bytes.size);
}

static void flip(assembly *parts)
{
    cs_buf *file = &parts->files[parts->current];
    if (file->size > 0)
        file->data[cs_read_u16(&parts->input) % file->size] ^= 1;
}

static void cut(assembly *parts)
{
    cs_buf *file = &parts->files[parts->current];
    file->size = cs_read_u16(&parts->input) % (file->size + 1);
}

static disk *assemble(cs_span input)
{
    static void (*const instructions[])(assembly *) = {
        begin_file,
        add_entry,
        add_next,
        end_block,
        seal,
        add_to_body,
        end_block_with_any_size,
        seal_with_any_size,
        add_to_file,
        flip,
        cut,
    };
    assembly parts = {.input = {.rest = input}};
    while (parts.input.rest.size > 0 && !parts.input.failed)
        instructions[cs_read_u8(&parts.input) % CS_COUNT_OF(instructions)](&parts);

    disk *medium = sim_disk_new(input.size);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        datafile_name name = i ? datafile_log_name(i) : (datafile_name){SNAPSHOT_NAME};
        if (parts.files[i].data)
            sim_disk_set(medium, name.text, cs_buf_span(&parts.files[i]));
        cs_buf_free(&parts.files[i]);
    }
    cs_buf_free(&parts.body);
    return medium;
}

static cs_status digest_record(void *context, cs_span key, cs_blob *const *chain, size_t length,
                               cs_error *error)
{
    (void)error;
    uint64_t digest = XXH3_64bits(key.data, key.size);
    for (size_t i = 0; i < length; i++)
        digest = XXH3_64bits_withSeed(chain[i]->data, chain[i]->size, digest);
    *(uint64_t *)context += digest;
    return CS_OK;
}

static uint64_t digest_of(const store *db)
{
    uint64_t digest = 0;
    store_each(db, cs_span_of(""), digest_record, &digest, NULL);
    return digest;
}

static void finish(store_job *job)
{
    store_job_run(job);
    require(store_job_end(job, NULL) == CS_OK);
}

static store *restart(disk *medium, store *db)
{
    uint64_t digest = digest_of(db);
    store_close(db);
    sim_disk_lose_power(medium);
    require(store_open(medium, &db, NULL) == CS_OK && digest_of(db) == digest);
    return db;
}

static void exercise(disk *medium, store *db)
{
    cs_blob *value = must(cs_blob_new(cs_span_of("value")));
    store_append(db, cs_span_of("a"), value);
    cs_blob_release(value);
    finish(store_begin_commit(db));
    db = restart(medium, db);
    finish(store_begin_snapshot(db));
    store_close(restart(medium, db));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    disk *medium = assemble((cs_span){(const char *)data, size});
    cs_buf report = {0};
    store *db = NULL;
    cs_status checked = store_check(medium, &report, NULL);
    cs_status opened = store_open(medium, &db, NULL);
    require(opened == (checked == CS_NOT_FOUND ? CS_OK : checked));
    require(opened == CS_OK || sim_disk_control(medium)->changes == 0);
    if (opened == CS_CORRUPT) {
        require(store_salvage(medium, &report, NULL) == CS_OK);
        require(store_open(medium, &db, NULL) == CS_OK);
    }
    if (db)
        exercise(medium, db);
    cs_buf_free(&report);
    disk_close(medium);
    return 0;
}
