#include "common/replica/file.h"

#include <inttypes.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static const char magic[8] = {'\x89', 'S', 'K', 'E', 'T', 'C', 'H', '\n'};

enum {
    VERSION = 1,
    SIZE_OFFSET = sizeof magic + sizeof(uint32_t),
    HEAD_SIZE = SIZE_OFFSET + sizeof(uint64_t),
    CHECKSUM_SIZE = sizeof(uint64_t),
    SMALLEST_PART_SIZE = 69
};

cs_status cs_file_put(cs_buf *out, cs_parts *parts, uint64_t now_ms, cs_error *error)
{
    size_t start = out->size;
    cs_buf_put(out, magic, sizeof magic);
    cs_buf_put_u32(out, VERSION);
    cs_buf_put_u64(out, 0);
    cs_shape_put(out, &parts->metadata.shape);
    cs_buf_put_u64(out, now_ms);
    cs_buf_put_u32(out, (uint32_t)cs_parts_usage(parts).parts);
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);) {
        const cs_blob *encoded = cs_part_encode(walk.part);
        if (!encoded)
            return cs_fail_memory(error);
        cs_buf_put_u64(out, encoded->size);
        cs_buf_put(out, encoded->data, encoded->size);
    }
    if (!out->failed) {
        uint64_t size = out->size - start + CHECKSUM_SIZE;
        memcpy(out->data + start + SIZE_OFFSET, &size, sizeof size);
        cs_buf_put_u64(out, XXH3_64bits(out->data + start, out->size - start));
    }
    return out->failed ? cs_fail_memory(error) : CS_OK;
}

/* Checks the envelope, and leaves the reader over what it holds. */
static cs_status unwrap(cs_span bytes, cs_reader *reader, cs_error *error)
{
    if (bytes.size == 0 || memcmp(bytes.data, magic, CS_MIN(bytes.size, sizeof magic)) != 0)
        return cs_fail(error, CS_CORRUPT, "not a sketch file");
    if (bytes.size < HEAD_SIZE + CHECKSUM_SIZE)
        return cs_fail(error, CS_CORRUPT, "the sketch file is truncated: only %zu bytes",
                       bytes.size);

    *reader = (cs_reader){.rest = cs_span_skip(bytes, sizeof magic)};
    uint32_t version = cs_read_u32(reader);
    uint64_t size = cs_read_u64(reader);
    if (version != VERSION)
        return cs_fail(error, CS_UNSUPPORTED,
                       "the sketch file has format version %u; this release reads version %d",
                       version, VERSION);
    if (size != bytes.size)
        return cs_fail(error, CS_CORRUPT, "the sketch file is %s: %zu bytes, not %" PRIu64,
                       size > bytes.size ? "truncated" : "altered", bytes.size, size);

    uint64_t checksum;
    memcpy(&checksum, bytes.data + bytes.size - CHECKSUM_SIZE, sizeof checksum);
    if (checksum != XXH3_64bits(bytes.data, bytes.size - CHECKSUM_SIZE))
        return cs_fail(error, CS_CORRUPT, "the sketch file is altered: its checksum is wrong");
    reader->rest.size -= CHECKSUM_SIZE;
    return CS_OK;
}

static cs_status read_encodeds(cs_reader *reader, cs_file *file, cs_error *error)
{
    for (size_t i = 0; i < file->count; i++) {
        cs_encoded *encoded = &file->encodings[i];
        cs_span bytes = cs_read(reader, cs_read_u64(reader));
        cs_status status = cs_encoded_read(bytes, &file->shape, encoded, error);
        if (status != CS_OK)
            return status;
        if (i > 0 && cs_header_compare(&encoded[-1].header, &encoded->header) >= 0)
            return cs_fail(error, CS_CORRUPT, "the sketch file's parts are out of order");
    }
    return cs_read_all(reader) ? CS_OK
                               : cs_fail(error, CS_CORRUPT, "bytes follow the file's last part");
}

cs_status cs_file_read(cs_span bytes, cs_file *file, cs_error *error)
{
    *file = (cs_file){0};
    cs_reader reader;
    cs_status status = unwrap(bytes, &reader, error);
    if (status != CS_OK)
        return status;
    file->shape = cs_shape_read(&reader);
    file->time_ms = cs_read_time(&reader);
    file->count = cs_read_u32(&reader);
    if (reader.failed || file->count > reader.rest.size / SMALLEST_PART_SIZE)
        return cs_fail(error, CS_CORRUPT, "the sketch file's parameters are malformed");

    file->encodings = calloc(file->count + 1, sizeof *file->encodings);
    status = file->encodings ? read_encodeds(&reader, file, error) : cs_fail_memory(error);
    if (status != CS_OK)
        cs_file_free(file);
    return status;
}

void cs_file_free(cs_file *file)
{
    free(file->encodings);
    *file = (cs_file){0};
}

cs_status cs_file_load(cs_span bytes, cs_parts *parts, uint64_t *time_ms, cs_error *error)
{
    cs_file file;
    cs_status status = cs_file_read(bytes, &file, error);
    if (status != CS_OK)
        return status;
    cs_merged merged;
    *time_ms = file.time_ms;
    cs_parts_create(parts, &file.shape, 0);
    status = cs_merge_file(parts, &file, file.time_ms, &merged, error);
    cs_file_free(&file);
    return status;
}
