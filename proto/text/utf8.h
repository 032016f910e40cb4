/* Between code points and the UTF-8 that common/base/text.h checks. */
#ifndef PROTO_TEXT_UTF8_H
#define PROTO_TEXT_UTF8_H

#include "common/base/bytes.h"

#define UTF8_BOM "\xEF\xBB\xBF"

enum {
    UTF8_MAX_SIZE = 4
};

static inline cs_span utf8_encode(uint32_t code, char out[UTF8_MAX_SIZE])
{
    static const uint8_t lead[] = {0, 0x00, 0xC0, 0xE0, 0xF0};
    size_t size = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3F));
    out[0] = (char)(lead[size] | code);
    return (cs_span){out, size};
}

/* `character` is exactly one well-formed character. */
static inline uint32_t utf8_decode(cs_span character)
{
    const uint8_t *bytes = (const uint8_t *)character.data;
    uint32_t code = character.size == 1 ? bytes[0] : bytes[0] & (0x7FU >> character.size);
    for (size_t i = 1; i < character.size; i++)
        code = code << 6 | (bytes[i] & 0x3FU);
    return code;
}

static inline bool utf8_is_ascii(cs_span text)
{
    uint8_t bits = 0;
    for (size_t i = 0; i < text.size; i++)
        bits |= (uint8_t)text.data[i];
    return bits < 0x80;
}

#endif
