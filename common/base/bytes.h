/*
 * Runs of bytes: borrowed (span), growing (buf), shared (blob) and being decoded (reader).
 *
 * Buffers and readers remember a failure and ignore every call after it, so that a format is
 * written or read as a plain list of fields with one check at the end.
 */
#ifndef COMMON_BASE_BYTES_H
#define COMMON_BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "formats are read in place");

#define CS_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CS_MIN(a, b) ((a) < (b) ? (a) : (b))
#define CS_MAX(a, b) ((a) > (b) ? (a) : (b))
#define CS_PRINTF(format_at, values_at) __attribute__((format(printf, format_at, values_at)))

typedef uint16_t cs_unaligned_u16 __attribute__((aligned(1), may_alias));
typedef uint64_t cs_unaligned_u64 __attribute__((aligned(1), may_alias));
typedef int64_t cs_unaligned_i64 __attribute__((aligned(1), may_alias));

static inline uint64_t cs_magnitude(int64_t value)
{
    return value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
}

static inline uint64_t cs_saturating_sum(uint64_t a, uint64_t b)
{
    return a + b < a ? UINT64_MAX : a + b;
}

static inline uint64_t cs_saturating_product(uint64_t a, uint64_t b)
{
    uint64_t product;
    return __builtin_mul_overflow(a, b, &product) ? UINT64_MAX : product;
}

/* Modulo 2^64. */
static inline int64_t cs_wrapping_sum(int64_t a, int64_t b)
{
    return (int64_t)((uint64_t)a + (uint64_t)b);
}

static inline int64_t cs_wrapping_product(int64_t a, int64_t b)
{
    return (int64_t)((uint64_t)a * (uint64_t)b);
}

static inline uint64_t cs_load_word(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

typedef struct cs_span {
    const char *data;
    size_t size;
} cs_span;

static inline cs_span cs_span_of(const char *text)
{
    return (cs_span){text, strlen(text)};
}

static inline bool cs_span_equal(cs_span a, cs_span b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline bool cs_span_is(cs_span span, const char *text)
{
    return cs_span_equal(span, cs_span_of(text));
}

/* What is left after the first `count` bytes. */
static inline cs_span cs_span_skip(cs_span span, size_t count)
{
    return count ? (cs_span){span.data + count, span.size - count} : span;
}

/* Takes the first line off `text`, which is not empty, and returns it without its LF. */
static inline cs_span cs_span_take_line(cs_span *text)
{
    const char *end = memchr(text->data, '\n', text->size);
    cs_span line = {text->data, end ? (size_t)(end - text->data) : text->size};
    *text = cs_span_skip(*text, line.size + (end != NULL));
    return line;
}

/* A zeroed buffer is empty and ready. */
typedef struct cs_buf {
    char *data;
    size_t size;
    size_t capacity;
    bool failed; /* an allocation failed */
} cs_buf;

static inline cs_span cs_buf_span(const cs_buf *buf)
{
    return (cs_span){buf->data, buf->size};
}

/* Leaves the buffer zeroed. */
void cs_buf_free(cs_buf *buf);

/* The rare half of cs_buf_reserve. */
char *cs_buf_grow(cs_buf *buf, size_t size);

/* Room for `size` more bytes, or NULL. The caller adds what it fills to `buf->size`. */
static inline char *cs_buf_reserve(cs_buf *buf, size_t size)
{
    bool fits = !buf->failed && buf->data && size <= buf->capacity - buf->size;
    return fits ? buf->data + buf->size : cs_buf_grow(buf, size);
}

/* Removes the first `size` bytes. */
void cs_buf_consume(cs_buf *buf, size_t size);

static inline void cs_buf_put(cs_buf *buf, const void *data, size_t size)
{
    char *room = size ? cs_buf_reserve(buf, size) : NULL;
    if (!room)
        return;
    memcpy(room, data, size);
    buf->size += size;
}

static inline void cs_buf_put_u8(cs_buf *buf, uint8_t value)
{
    cs_buf_put(buf, &value, sizeof value);
}

static inline void cs_buf_put_u16(cs_buf *buf, uint16_t value)
{
    cs_buf_put(buf, &value, sizeof value);
}

static inline void cs_buf_put_u32(cs_buf *buf, uint32_t value)
{
    cs_buf_put(buf, &value, sizeof value);
}

static inline void cs_buf_put_u64(cs_buf *buf, uint64_t value)
{
    cs_buf_put(buf, &value, sizeof value);
}

/* Seven bits to a byte, lowest first; the high bit says that more follow. A signed value v goes as
 * 2v, or as -2v - 1 if it is negative. */
void cs_buf_put_varint(cs_buf *buf, uint64_t value);
void cs_buf_put_signed(cs_buf *buf, int64_t value);

/* A u16 size, then the bytes. Fails the buffer if there are more than 65535. */
void cs_buf_put_string(cs_buf *buf, cs_span text);

/* Appends text. A NUL follows it, outside `size`. */
void cs_buf_printf(cs_buf *buf, const char *format, ...) CS_PRINTF(2, 3);

/* Immutable bytes with a count of owners. Any thread may read them; one thread counts. */
typedef struct cs_blob {
    size_t owners;
    size_t size;
    char data[];
} cs_blob;

/* A copy of `bytes` with one owner, or NULL. */
cs_blob *cs_blob_new(cs_span bytes);
cs_blob *cs_blob_share(cs_blob *blob);
void cs_blob_release(cs_blob *blob);

static inline cs_span cs_blob_span(const cs_blob *blob)
{
    return (cs_span){blob->data, blob->size};
}

/* Past the end of its input, a reader fails and yields zeros and empty spans. */
typedef struct cs_reader {
    cs_span rest;
    bool failed;
} cs_reader;

static inline cs_span cs_read(cs_reader *reader, size_t size)
{
    if (reader->failed || size > reader->rest.size) {
        reader->failed = true;
        return (cs_span){"", 0};
    }
    cs_span bytes = {reader->rest.data, size};
    reader->rest = cs_span_skip(reader->rest, size);
    return bytes;
}

static inline void cs_read_into(cs_reader *reader, void *out, size_t size)
{
    cs_span bytes = cs_read(reader, size);
    if (reader->failed)
        memset(out, 0, size);
    else
        memcpy(out, bytes.data, size);
}

static inline uint8_t cs_read_u8(cs_reader *reader)
{
    uint8_t value;
    cs_read_into(reader, &value, sizeof value);
    return value;
}

static inline uint16_t cs_read_u16(cs_reader *reader)
{
    uint16_t value;
    cs_read_into(reader, &value, sizeof value);
    return value;
}

static inline uint32_t cs_read_u32(cs_reader *reader)
{
    uint32_t value;
    cs_read_into(reader, &value, sizeof value);
    return value;
}

static inline uint64_t cs_read_u64(cs_reader *reader)
{
    uint64_t value;
    cs_read_into(reader, &value, sizeof value);
    return value;
}

static inline cs_span cs_read_string(cs_reader *reader)
{
    return cs_read(reader, cs_read_u16(reader));
}

uint64_t cs_read_varint(cs_reader *reader);
int64_t cs_read_signed(cs_reader *reader);

/* Whether the input was read exactly to its end. */
static inline bool cs_read_all(const cs_reader *reader)
{
    return !reader->failed && reader->rest.size == 0;
}

#endif
