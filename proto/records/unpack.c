#include "proto/records/unpack.h"

#include "proto/text/scan.h"

#include <inttypes.h>
#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_ONLY = 16, /* added to zlib's window bits */
    CHUNK_SIZE = 32768
};

typedef struct chunk {
    size_t size;
    cs_error fault; /* that came after these bytes, unless its status is CS_OK */
    char bytes[CHUNK_SIZE];
} chunk;

typedef struct codec {
    const char *name;
    const char *magic;
    void *(*open)(const records_limits *limits); /* NULL when memory runs out */
    void (*step)(unpacker *state, cs_span *input, chunk *out);
    void (*close)(void *stream);
} codec;

static void *gzip_open(const records_limits *limits)
{
    (void)limits;
    z_stream *zlib = calloc(1, sizeof *zlib);
    if (zlib && inflateInit2(zlib, MAX_WBITS + GZIP_ONLY) == Z_OK)
        return zlib;
    free(zlib);
    return NULL;
}

static void gzip_step(unpacker *state, cs_span *input, chunk *out)
{
    z_stream *zlib = state->stream;
    uInt offered = (uInt)CS_MIN(input->size, UINT32_MAX);
    zlib->next_in = (const Bytef *)input->data;
    zlib->avail_in = offered;
    zlib->next_out = (Bytef *)out->bytes;
    zlib->avail_out = sizeof out->bytes;
    int result = inflate(zlib, Z_NO_FLUSH);
    scan_take(input, offered - zlib->avail_in);
    out->size = sizeof out->bytes - zlib->avail_out;
    state->in_member = result != Z_STREAM_END;
    if (result == Z_STREAM_END)
        inflateReset(zlib);
    else if (result == Z_MEM_ERROR)
        cs_error_set(&out->fault, CS_NO_MEMORY, "out of memory");
    else if (result != Z_OK && result != Z_BUF_ERROR)
        cs_error_set(&out->fault, CS_INVALID, "the gzip data is damaged: %s",
                     zlib->msg ? zlib->msg : zError(result));
}

static void gzip_close(void *stream)
{
    inflateEnd(stream);
    free(stream);
}

static void *zstd_open(const records_limits *limits)
{
    ZSTD_DCtx *zstd = ZSTD_createDCtx();
    if (zstd)
        ZSTD_DCtx_setParameter(zstd, ZSTD_d_windowLogMax, (int)limits->window_bits);
    return zstd;
}

static void zstd_step(unpacker *state, cs_span *input, chunk *out)
{
    ZSTD_inBuffer from = {input->data, input->size, 0};
    ZSTD_outBuffer into = {out->bytes, sizeof out->bytes, 0};
    size_t result = ZSTD_decompressStream(state->stream, &into, &from);
    ZSTD_ErrorCode code = ZSTD_getErrorCode(result);
    scan_take(input, from.pos);
    out->size = into.pos;
    state->in_member = result != 0;
    if (code == ZSTD_error_memory_allocation)
        cs_error_set(&out->fault, CS_NO_MEMORY, "out of memory");
    else if (code == ZSTD_error_frameParameter_windowTooLarge)
        cs_error_set(&out->fault, CS_TOO_LARGE,
                     "the zstd data needs a window of over %" PRIu64
                     " MiB; compress it without --long and --ultra",
                     (UINT64_C(1) << state->to->options->limits.window_bits) >> 20);
    else if (code != ZSTD_error_no_error)
        cs_error_set(&out->fault, CS_INVALID, "the zstd data is damaged: %s",
                     ZSTD_getErrorName(result));
}

static void zstd_close(void *stream)
{
    ZSTD_freeDCtx(stream);
}

static const codec codecs[] = {
    {"gzip", "\x1F\x8B", gzip_open, gzip_step, gzip_close},
    {"zstd", "\x28\xB5\x2F\xFD", zstd_open, zstd_step, zstd_close},
    {"zstd", "\x50\x2A\x4D\x18", zstd_open, zstd_step, zstd_close}, /* pzstd's note of a size */
};

static void pass_chunk(unpacker *state, const chunk *out)
{
    uint64_t limit = state->to->options->limits.unpacked_size;
    uint64_t room = limit - state->size;
    cs_span allowed = {out->bytes, CS_MIN(out->size, room)};
    state->size += allowed.size;
    charset_feed(state->next, allowed);
    if (out->size > room)
        report_failure(state->to, CS_TOO_LARGE,
                       "the %s data expands past the limit of %" PRIu64 " bytes",
                       state->codec->name, limit);
    if (out->fault.status != CS_OK)
        report_failure(state->to, out->fault.status, "%s", out->fault.message);
}

/* A codec that has filled a chunk may have more to give for the input that it has taken. */
static void unpack(unpacker *state, cs_span bytes)
{
    chunk out; /* too large to clear */
    out.size = 0;
    out.fault.status = CS_OK;
    while ((bytes.size > 0 || (out.size == CHUNK_SIZE && state->in_member)) &&
           report_ok(state->to)) {
        state->codec->step(state, &bytes, &out);
        pass_chunk(state, &out);
    }
}

static void pass(unpacker *state, cs_span bytes)
{
    if (state->codec)
        unpack(state, bytes);
    else if (report_ok(state->to))
        charset_feed(state->next, bytes);
}

/* The codec whose magic starts with the head, or NULL. */
static const codec *find_codec(const unpacker *state)
{
    for (const codec *c = codecs; c < codecs + CS_COUNT_OF(codecs); c++)
        if (state->head_size <= strlen(c->magic) &&
            memcmp(c->magic, state->head, state->head_size) == 0)
            return c;
    return NULL;
}

static void release_head(unpacker *state, const codec *found)
{
    state->head_released = true;
    state->codec = found;
    if (found && !(state->stream = found->open(&state->to->options->limits)))
        report_no_memory(state->to);
    pass(state, (cs_span){state->head, state->head_size});
}

void unpack_feed(unpacker *state, cs_span bytes)
{
    while (!state->head_released && bytes.size > 0) {
        state->head[state->head_size++] = *scan_take(&bytes, 1).data;
        const codec *found = find_codec(state);
        if (!found || strlen(found->magic) == state->head_size)
            release_head(state, found);
    }
    pass(state, bytes);
}

void unpack_finish(unpacker *state)
{
    if (!state->head_released)
        release_head(state, NULL);
    if (state->codec && state->in_member)
        report_failure(state->to, CS_INVALID, "the %s data is cut short", state->codec->name);
}

void unpack_free(unpacker *state)
{
    if (state->stream)
        state->codec->close(state->stream);
}
