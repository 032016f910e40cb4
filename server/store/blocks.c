#include "server/store/blocks.h"

#include "server/base/memory.h"

enum {
    MAX_COPIED_SIZE = 2048,
    READ_AHEAD_SIZE = 256 << 10
};

void block_write_header(datafile *file, layout_role role, layout_id id)
{
    layout_header header = layout_make_header(role, id);
    layout_seal seal = layout_make_seal(id.salt, LAYOUT_BLOCKS_OFFSET);
    struct iovec pieces[] = {{&header, sizeof header}, {&seal, sizeof seal}};
    datafile_write_pieces(file, 0, pieces, CS_COUNT_OF(pieces));
}

void block_write_seal(datafile *file, uint64_t salt, uint64_t synced_size)
{
    layout_seal seal = layout_make_seal(salt, synced_size);
    datafile_write(file, LAYOUT_SEAL_OFFSET, &seal, sizeof seal);
}

static void empty_writer(block_writer *writer)
{
    writer->flushed_offset = writer->offset;
    writer->block_header = NULL;
    writer->piece_count = 0;
    writer->buffered_size = 0;
}

void block_writer_start(block_writer *writer, datafile *file, uint64_t salt, uint64_t offset)
{
    memset(&writer->body_hash, 0, sizeof writer->body_hash);
    writer->file = file;
    writer->salt = salt;
    writer->offset = offset;
    empty_writer(writer);
}

void block_writer_flush(block_writer *writer)
{
    datafile_write_pieces(writer->file, writer->flushed_offset, writer->pieces,
                          writer->piece_count);
    empty_writer(writer);
}

/* Queues bytes for the next write, and returns where they wait. */
static char *gather(block_writer *writer, const void *data, size_t size)
{
    bool copied = size <= MAX_COPIED_SIZE;
    if (writer->piece_count == BLOCK_WRITER_MAX_PIECES ||
        (copied && size > sizeof writer->buffer - writer->buffered_size))
        block_writer_flush(writer);

    char *place = (char *)data;
    if (copied) {
        place = memcpy(writer->buffer + writer->buffered_size, data, size);
        writer->buffered_size += size;
    }
    struct iovec *last = writer->piece_count ? &writer->pieces[writer->piece_count - 1] : NULL;
    if (last && (char *)last->iov_base + last->iov_len == place)
        last->iov_len += size;
    else
        writer->pieces[writer->piece_count++] = (struct iovec){place, size};
    writer->offset += size;
    return place;
}

static void add_to_body(block_writer *writer, const void *data, size_t size)
{
    if (size == 0)
        return;
    XXH3_64bits_update(&writer->body_hash, data, size);
    gather(writer, data, size);
}

void block_begin(block_writer *writer)
{
    writer->block_offset = writer->offset;
    writer->block_header = gather(writer, &(layout_block){0}, sizeof(layout_block));
    XXH3_64bits_reset_withSeed(&writer->body_hash, writer->salt);
}

void block_add(block_writer *writer, layout_kind kind, cs_span key, cs_span value)
{
    uint8_t header[LAYOUT_ENTRY_HEADER_SIZE] = {(uint8_t)kind, (uint8_t)key.size};
    uint64_t value_size = value.size;
    memcpy(header + 2, &value_size, sizeof value_size);
    add_to_body(writer, header, sizeof header);
    add_to_body(writer, key.data, key.size);
    add_to_body(writer, value.data, value.size);
}

void block_end(block_writer *writer)
{
    layout_block block = {
        .salt = writer->salt,
        .body_size = writer->offset - writer->block_offset - sizeof block,
        .body_checksum = XXH3_64bits_digest(&writer->body_hash),
    };
    block.checksum = layout_block_checksum(&block, writer->block_offset);
    if (writer->block_header)
        memcpy(writer->block_header, &block, sizeof block);
    else
        datafile_write(writer->file, writer->block_offset, &block, sizeof block);
}

void block_write_next(block_writer *writer, layout_id next)
{
    block_begin(writer);
    block_add(writer, LAYOUT_NEXT, cs_span_of(""), (cs_span){(const char *)&next, sizeof next});
    block_end(writer);
}

void block_reader_close(block_reader *reader)
{
    datafile_close(&reader->file);
    cs_buf_free(&reader->window);
}

cs_span block_view(block_reader *reader, uint64_t offset, uint64_t size)
{
    cs_buf *window = &reader->window;
    if (offset >= reader->file.opened_size)
        return cs_span_of("");
    uint64_t rest = reader->file.opened_size - offset;
    size = CS_MIN(size, rest);
    if (offset < reader->window_offset || offset + size > reader->window_offset + window->size) {
        size_t wanted = CS_MIN(size + READ_AHEAD_SIZE, rest);
        window->size = 0;
        datafile_read(&reader->file, offset, must(cs_buf_reserve(window, wanted)), wanted);
        window->size = wanted;
        reader->window_offset = offset;
    }
    if (reader->file.failure)
        return cs_span_of("");
    return (cs_span){window->data + (offset - reader->window_offset), size};
}

/* Whether there are enough bytes at `offset` for a block header. */
static bool copy_block_header(block_reader *reader, uint64_t offset, layout_block *block)
{
    cs_reader bytes = {.rest = block_view(reader, offset, sizeof *block)};
    cs_read_into(&bytes, block, sizeof *block);
    return !bytes.failed;
}

static bool belongs_at(const block_reader *reader, uint64_t offset, const layout_block *block)
{
    return block->salt == reader->salt && block->checksum == layout_block_checksum(block, offset);
}

bool block_read(block_reader *reader, uint64_t offset, cs_span *body)
{
    layout_block block;
    if (!copy_block_header(reader, offset, &block) || !belongs_at(reader, offset, &block))
        return false;
    *body = block_view(reader, offset + sizeof block, block.body_size);
    return body->size == block.body_size &&
           XXH3_64bits_withSeed(body->data, body->size, reader->salt) == block.body_checksum;
}

bool block_find(block_reader *reader, uint64_t *offset)
{
    layout_block block;
    for (uint64_t at = *offset + 1; copy_block_header(reader, at, &block); at++) {
        if (belongs_at(reader, at, &block)) {
            *offset = at;
            return true;
        }
    }
    return false;
}

/* A value could imitate a block under a salt of its own. The real blocks come before it, or after
 * it if its own block's header is lost too: so walk over whole blocks, and trust the last. */
void block_recover_salt(block_reader *reader)
{
    layout_block block;
    for (uint64_t at = LAYOUT_BLOCKS_OFFSET; copy_block_header(reader, at, &block);) {
        if (block.body_size <= reader->file.opened_size - at &&
            block.checksum == layout_block_checksum(&block, at)) {
            reader->salt = block.salt;
            at += sizeof block + block.body_size;
        } else {
            at++;
        }
    }
}

block_entry block_read_entry(cs_reader *body)
{
    uint8_t kind = cs_read_u8(body);
    uint8_t key_size = cs_read_u8(body);
    uint64_t value_size = cs_read_u64(body);
    block_entry entry = {.kind = (layout_kind)kind, .key = cs_read(body, key_size)};
    entry.value = cs_read(body, value_size);
    if (kind < LAYOUT_PUT || kind > LAYOUT_NEXT)
        body->failed = true;
    return entry;
}
