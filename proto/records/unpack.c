/* The first stage: input that starts as gzip does is inflated, and any other passes through. */
#include "proto/records/reader.h"

#include "proto/text/scan.h"

#include <inttypes.h>
#include <stdlib.h>

#define ZLIB_CONST
#include <zlib.h>

#define GZIP_MAGIC "\x1F\x8B"

enum {
    GZIP_ONLY = 16, /* added to zlib's window bits */
    CHUNK_SIZE = 16384
};

static void start_gzip(records_reader *reader)
{
    z_stream *zlib = calloc(1, sizeof *zlib);
    if (zlib && inflateInit2(zlib, MAX_WBITS + GZIP_ONLY) == Z_OK) {
        reader->unpack.zlib = zlib;
        return;
    }
    free(zlib);
    reader_out_of_memory(reader);
}

static void pass_inflated(records_reader *reader, cs_span bytes)
{
    uint64_t limit = reader->options.limits.unpacked_size;
    uint64_t room = limit - reader->unpack.size;
    cs_span allowed = {bytes.data, CS_MIN(bytes.size, room)};
    reader->unpack.size += allowed.size;
    charset_feed(reader, allowed);
    if (bytes.size > room)
        reader_fail(reader, CS_TOO_LARGE,
                    "the gzip data expands past the limit of %" PRIu64 " bytes", limit);
}

/* Returns whether zlib may have more to give for the input it holds. */
static bool inflate_chunk(records_reader *reader, z_stream *zlib)
{
    char chunk[CHUNK_SIZE];
    zlib->next_out = (Bytef *)chunk;
    zlib->avail_out = sizeof chunk;
    int result = inflate(zlib, Z_NO_FLUSH);
    pass_inflated(reader, (cs_span){chunk, sizeof chunk - zlib->avail_out});
    zlib->next_out = NULL;

    reader->unpack.in_member = result != Z_STREAM_END;
    if (result == Z_STREAM_END)
        return inflateReset(zlib) == Z_OK && zlib->avail_in > 0;
    if (result == Z_MEM_ERROR)
        return reader_out_of_memory(reader);
    if (result != Z_OK && result != Z_BUF_ERROR)
        return reader_fail(reader, CS_INVALID, "the gzip data is damaged: %s",
                           zlib->msg ? zlib->msg : zError(result));
    return zlib->avail_out == 0;
}

static void pass(records_reader *reader, cs_span bytes)
{
    z_stream *zlib = reader->unpack.zlib;
    while (bytes.size > 0 && reader_ok(reader)) {
        if (!zlib) {
            charset_feed(reader, bytes);
            return;
        }
        cs_span slice = scan_take(&bytes, CS_MIN(bytes.size, UINT32_MAX));
        zlib->next_in = (const Bytef *)slice.data;
        zlib->avail_in = (uInt)slice.size;
        while (inflate_chunk(reader, zlib) && reader_ok(reader))
            continue;
    }
}

static void release_head(records_reader *reader)
{
    stream_head *head = &reader->unpack.head;
    cs_span bytes = {head->bytes, head->size};
    head->known = true;
    if (cs_span_is(bytes, GZIP_MAGIC))
        start_gzip(reader);
    pass(reader, bytes);
}

void unpack_feed(records_reader *reader, cs_span bytes)
{
    stream_head *head = &reader->unpack.head;
    while (!head->known && bytes.size > 0) {
        head->bytes[head->size++] = *scan_take(&bytes, 1).data;
        if (head->bytes[0] != GZIP_MAGIC[0] || head->size == strlen(GZIP_MAGIC))
            release_head(reader);
    }
    pass(reader, bytes);
}

void unpack_finish(records_reader *reader)
{
    if (!reader->unpack.head.known)
        release_head(reader);
    if (reader->unpack.in_member)
        reader_fail(reader, CS_INVALID, "the gzip data is cut short");
}

void unpack_free(unpack_state *state)
{
    if (state->zlib)
        inflateEnd(state->zlib);
    free(state->zlib);
}
