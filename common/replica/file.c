#include "common/replica/file.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static const char magic[8] = {'\x89', 'S', 'K', 'E', 'T', 'C', 'H', '\n'};

enum {
    SIZE_OFFSET = sizeof magic + sizeof(uint32_t),
    HEAD_SIZE = SIZE_OFFSET + sizeof(uint64_t),
    CHECKSUM_SIZE = sizeof(uint64_t),
    SMALLEST_PART_SIZE = 69,
    HASHED_PER_STEP = 1 << 20
};

static size_t begin_file(cs_buf *out, cs_format format, const cs_shape *shape, uint64_t now_ms,
                         uint32_t parts)
{
    size_t start = out->size;
    cs_buf_put(out, magic, sizeof magic);
    cs_buf_put_u32(out, format);
    cs_buf_put_u64(out, 0);
    cs_shape_put(out, shape);
    cs_buf_put_u64(out, now_ms);
    cs_buf_put_u32(out, parts);
    return start;
}

static void put_part(cs_buf *out, cs_span encoding)
{
    cs_buf_put_u64(out, encoding.size);
    cs_buf_put(out, encoding.data, encoding.size);
}

/* Takes over a share of the blob, which is NULL if memory ran out. */
static void put_made_part(cs_buf *out, cs_blob *encoded)
{
    out->failed |= !encoded;
    if (encoded)
        put_part(out, cs_blob_span(encoded));
    cs_blob_release(encoded);
}

static void set_size(cs_buf *out, size_t start)
{
    uint64_t size = out->size - start + CHECKSUM_SIZE;
    memcpy(out->data + start + SIZE_OFFSET, &size, sizeof size);
}

static cs_status end_file(cs_buf *out, size_t start, cs_error *error)
{
    if (!out->failed) {
        set_size(out, start);
        cs_buf_put_u64(out, XXH3_64bits(out->data + start, out->size - start));
    }
    return out->failed ? cs_fail_memory(error) : CS_OK;
}

/* The checksum covers the size, which in format 1 is known only at the end. So it comes second. */
struct cs_file_writer {
    cs_shape shape;
    uint64_t now_ms;
    cs_format format;
    XXH3_state_t *hash;
    size_t part_bytes;
    size_t start;
    size_t hashed;
    uint32_t count;
    uint32_t written;
    struct held_part {
        cs_blob *blob;
        uint64_t bound;
    } parts[];
};

cs_file_writer *cs_file_begin(cs_parts *parts, uint64_t now_ms, cs_format format)
{
    cs_file_writer *writer = malloc(sizeof *writer + parts->sums.parts * sizeof *writer->parts);
    if (!writer)
        return NULL;
    *writer = (cs_file_writer){parts->metadata.shape, now_ms, format, .hash = XXH3_createState()};
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);) {
        cs_blob *blob = cs_parts_encode_as(parts, walk.part, CS_FORMAT_2);
        if (!blob)
            break;
        writer->parts[writer->count++] = (struct held_part){blob, walk.part->bound};
        writer->part_bytes += blob->size;
    }
    if (writer->count == parts->sums.parts && XXH3_64bits_reset(writer->hash) == XXH_OK)
        return writer;
    cs_file_writer_free(writer);
    return NULL;
}

size_t cs_file_part_bytes(const cs_file_writer *writer)
{
    return writer->part_bytes;
}

static void write_part(cs_file_writer *writer, cs_buf *out)
{
    const struct held_part *part = &writer->parts[writer->written++];
    const cs_params *params = &writer->shape.params;
    cs_blob *blob = part->blob;
    if (writer->format != CS_FORMAT_2) {
        cs_encoded encoded = cs_encoded_of(part->blob, part->bound);
        blob = NULL;
        cs_encoded_convert(&encoded, &encoded.header, params, params, writer->format, &blob, NULL);
        cs_blob_release(part->blob);
    }
    put_made_part(out, blob);
}

/* False at the end. */
static bool hash_some(cs_file_writer *writer, cs_buf *out)
{
    if (writer->hashed == 0)
        set_size(out, writer->start);
    cs_span rest = cs_span_skip(cs_buf_span(out), writer->start + writer->hashed);
    size_t size = CS_MIN(rest.size, HASHED_PER_STEP);
    XXH3_64bits_update(writer->hash, rest.data, size);
    writer->hashed += size;
    if (size == rest.size)
        cs_buf_put_u64(out, XXH3_64bits_digest(writer->hash));
    return size < rest.size;
}

bool cs_file_extend(cs_file_writer *writer, cs_buf *out)
{
    if (writer->written == 0)
        writer->start =
            begin_file(out, writer->format, &writer->shape, writer->now_ms, writer->count);
    if (writer->written < writer->count)
        write_part(writer, out);
    return !out->failed && (writer->written < writer->count || hash_some(writer, out));
}

void cs_file_writer_free(cs_file_writer *writer)
{
    if (!writer)
        return;
    for (size_t i = writer->written; i < writer->count; i++)
        cs_blob_release(writer->parts[i].blob);
    XXH3_freeState(writer->hash);
    free(writer);
}

cs_status cs_file_put(cs_buf *out, cs_parts *parts, uint64_t now_ms, cs_format format,
                      cs_error *error)
{
    cs_file_writer *writer = cs_file_begin(parts, now_ms, format);
    out->failed |= !writer;
    while (writer && cs_file_extend(writer, out))
        continue;
    cs_file_writer_free(writer);
    return out->failed ? cs_fail_memory(error) : CS_OK;
}

cs_status cs_file_put_again(cs_buf *out, const cs_file *file, cs_error *error)
{
    size_t start = begin_file(out, file->encodings[0].format, &file->shape, file->time_ms,
                              (uint32_t)file->count);
    for (size_t i = 0; i < file->count; i++)
        put_part(out, file->encodings[i].bytes);
    return end_file(out, start, error);
}

/* Each save is a part of its own, so that two files of the same updates merge to their sum. */
cs_status cs_sketch_save(const cs_sketch *sketch, void **bytes, size_t *size, cs_error *error)
{
    uint64_t random[4];
    if (getentropy(random, sizeof random) != 0)
        return cs_fail(error, CS_UNSUPPORTED, "the system gives no random bytes");
    cs_part_header header = {.id = {random[0], random[1]}, .writer = random[2], .born_us = 1};
    cs_header_advance(&header, 1, random[3]);
    cs_buf out = {0};
    begin_file(&out, CS_FORMAT_2, &(cs_shape){.params = sketch->params}, 0, 1);
    put_made_part(&out, cs_encode(&header, sketch, CS_FORMAT_2));
    cs_status status = end_file(&out, 0, error);
    if (status != CS_OK) {
        cs_buf_free(&out);
        return status;
    }
    *bytes = out.data;
    *size = out.size;
    return CS_OK;
}

/* Checks the envelope, and leaves the reader over what it holds. */
static cs_status unwrap(cs_span bytes, cs_reader *reader, cs_format *format, cs_error *error)
{
    if (bytes.size == 0 || memcmp(bytes.data, magic, CS_MIN(bytes.size, sizeof magic)) != 0)
        return cs_fail(error, CS_CORRUPT, "not a sketch file");
    if (bytes.size < HEAD_SIZE + CHECKSUM_SIZE)
        return cs_fail(error, CS_CORRUPT, "the sketch file is truncated: only %zu bytes",
                       bytes.size);

    *reader = (cs_reader){.rest = cs_span_skip(bytes, sizeof magic)};
    uint32_t version = cs_read_u32(reader);
    uint64_t size = cs_read_u64(reader);
    if (version != CS_FORMAT_1 && version != CS_FORMAT_2)
        return cs_fail(error, CS_UNSUPPORTED,
                       "the sketch file has format version %u; this release reads versions 1 and 2",
                       version);
    if (size != bytes.size)
        return cs_fail(error, CS_CORRUPT, "the sketch file is %s: %zu bytes, not %" PRIu64,
                       size > bytes.size ? "truncated" : "altered", bytes.size, size);

    uint64_t checksum;
    memcpy(&checksum, bytes.data + bytes.size - CHECKSUM_SIZE, sizeof checksum);
    if (checksum != XXH3_64bits(bytes.data, bytes.size - CHECKSUM_SIZE))
        return cs_fail(error, CS_CORRUPT, "the sketch file is altered: its checksum is wrong");
    reader->rest.size -= CHECKSUM_SIZE;
    *format = (cs_format)version;
    return CS_OK;
}

static cs_status read_encodeds(cs_reader *reader, cs_format format, cs_file *file, cs_error *error)
{
    for (size_t i = 0; i < file->count; i++) {
        cs_encoded *encoded = &file->encodings[i];
        cs_span bytes = cs_read(reader, cs_read_u64(reader));
        cs_status status = cs_encoded_read(bytes, &file->shape, encoded, error);
        if (status != CS_OK)
            return status;
        if (encoded->format != format)
            return cs_fail(error, CS_CORRUPT, "a part is not in the format of its file");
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
    cs_format format;
    cs_status status = unwrap(bytes, &reader, &format, error);
    if (status != CS_OK)
        return status;
    file->shape = cs_shape_read(&reader);
    file->time_ms = cs_read_time(&reader);
    file->count = cs_read_u32(&reader);
    if (reader.failed || file->count > reader.rest.size / SMALLEST_PART_SIZE)
        return cs_fail(error, CS_CORRUPT, "the sketch file's parameters are malformed");

    file->encodings = calloc(file->count + 1, sizeof *file->encodings);
    status = file->encodings ? read_encodeds(&reader, format, file, error) : cs_fail_memory(error);
    if (status != CS_OK)
        cs_file_free(file);
    return status;
}

void cs_file_free(cs_file *file)
{
    free(file->encodings);
    *file = (cs_file){0};
}

static cs_status add_parts(const cs_file *file, cs_sketch *sum, cs_error *error)
{
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < file->count; i++) {
        cs_sketch *part = cs_decode(&file->encodings[i], &file->shape.params);
        status = part ? cs_sketch_merge(sum, part, 1, error) : cs_fail_memory(error);
        cs_sketch_free(part);
    }
    if (status == CS_OVERFLOW)
        return cs_fail(error, status, "the sum of the file's parts overflows a counter");
    return status;
}

uint64_t cs_file_updates(const cs_file *file)
{
    uint64_t updates = 0;
    for (size_t i = 0; i < file->count; i++)
        updates += file->encodings[i].header.updates;
    return updates;
}

cs_status cs_file_sum(const cs_file *file, const cs_params *params, cs_sketch **sum,
                      cs_error *error)
{
    *sum = cs_sketch_start(params);
    return *sum ? add_parts(file, *sum, error) : cs_fail_memory(error);
}

cs_status cs_sketch_load(const void *bytes, size_t size, cs_sketch **sketch, cs_error *error)
{
    cs_file file;
    cs_sketch *made = NULL;
    cs_status status = cs_file_read((cs_span){bytes, size}, &file, error);
    if (status == CS_OK)
        status = cs_sketch_new(&file.shape.params, &made, error);
    if (status == CS_OK)
        status = add_parts(&file, made, error);
    if (status == CS_OK)
        *sketch = made;
    else
        cs_sketch_free(made);
    cs_file_free(&file);
    return status;
}
