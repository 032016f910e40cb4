#include "common/base/bytes.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    LONGEST_VARINT = 10
};

enum {
    FIRST_CAPACITY = 256
};

void cs_buf_free(cs_buf *buf)
{
    free(buf->data);
    *buf = (cs_buf){0};
}

static bool grow(cs_buf *buf, size_t size)
{
    if (size > SIZE_MAX / 4 - buf->size)
        return false;
    size_t capacity = CS_MAX(buf->size + size, 2 * buf->capacity);
    capacity = CS_MAX(capacity, FIRST_CAPACITY);
    char *data = realloc(buf->data, capacity);
    if (!data)
        return false;
    buf->data = data;
    buf->capacity = capacity;
    return true;
}

char *cs_buf_grow(cs_buf *buf, size_t size)
{
    buf->failed = buf->failed || !grow(buf, size);
    return buf->failed ? NULL : buf->data + buf->size;
}

void cs_buf_consume(cs_buf *buf, size_t size)
{
    if (size == 0)
        return;
    buf->size -= size;
    memmove(buf->data, buf->data + size, buf->size);
}

void cs_buf_put_varint(cs_buf *buf, uint64_t value)
{
    char *room = cs_buf_reserve(buf, LONGEST_VARINT);
    if (!room)
        return;
    for (; value >= 0x80; value >>= 7)
        *room++ = (char)(value | 0x80);
    *room++ = (char)value;
    buf->size = (size_t)(room - buf->data);
}

void cs_buf_put_signed(cs_buf *buf, int64_t value)
{
    cs_buf_put_varint(buf, (uint64_t)value << 1 ^ (uint64_t)(value >> 63));
}

void cs_buf_put_string(cs_buf *buf, cs_span text)
{
    if (text.size > UINT16_MAX)
        buf->failed = true;
    cs_buf_put_u16(buf, (uint16_t)text.size);
    cs_buf_put(buf, text.data, text.size);
}

void cs_buf_printf(cs_buf *buf, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    int size = vsnprintf(NULL, 0, format, values);
    va_end(values);
    if (size < 0)
        buf->failed = true;
    char *room = cs_buf_reserve(buf, (size_t)size + 1);
    if (!room)
        return;
    va_start(values, format);
    buf->size += (size_t)vsnprintf(room, (size_t)size + 1, format, values);
    va_end(values);
}

cs_blob *cs_blob_new(cs_span bytes)
{
    cs_blob *blob = malloc(sizeof *blob + bytes.size);
    if (!blob)
        return NULL;
    blob->owners = 1;
    blob->size = bytes.size;
    if (bytes.size)
        memcpy(blob->data, bytes.data, bytes.size);
    return blob;
}

cs_blob *cs_blob_share(cs_blob *blob)
{
    blob->owners++;
    return blob;
}

void cs_blob_release(cs_blob *blob)
{
    if (blob && --blob->owners == 0)
        free(blob);
}

uint64_t cs_read_varint(cs_reader *reader)
{
    uint64_t value = 0;
    for (size_t i = 0; !reader->failed && i < CS_MIN(reader->rest.size, LONGEST_VARINT); i++) {
        uint8_t byte = (uint8_t)reader->rest.data[i];
        value |= (uint64_t)(byte & 0x7F) << 7 * i;
        if (byte < (i + 1 < LONGEST_VARINT ? 0x80 : 2)) {
            reader->rest = cs_span_skip(reader->rest, i + 1);
            return value;
        }
    }
    reader->failed = true;
    return 0;
}

int64_t cs_read_signed(cs_reader *reader)
{
    uint64_t value = cs_read_varint(reader);
    return (int64_t)(value >> 1 ^ (0 - (value & 1)));
}
