/* Cutting short text into fields. Inline, since a call to memchr costs more than a short scan. */
#ifndef PROTO_TEXT_SCAN_H
#define PROTO_TEXT_SCAN_H

#include "common/base/bytes.h"

#define SCAN_ONES UINT64_C(0x0101010101010101)
#define SCAN_HIGH_BITS (SCAN_ONES << 7)

/* For the functions whose constant arguments must fold away at every call. */
#define SCAN_INLINE static inline __attribute__((always_inline))

static inline bool scan_is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static inline bool scan_is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

/* Sets the high bit of the first byte of `word` that is `a` or `b`, and perhaps of later ones. */
static inline uint64_t scan_mark_either(uint64_t word, char a, char b)
{
    uint64_t x = word ^ SCAN_ONES * (uint8_t)a;
    uint64_t y = word ^ SCAN_ONES * (uint8_t)b;
    return (((x - SCAN_ONES) & ~x) | ((y - SCAN_ONES) & ~y)) & SCAN_HIGH_BITS;
}

/* The first 8 bytes, or all of 1 to 7 followed by zeros. Loads overlap in place of a loop. */
SCAN_INLINE uint64_t scan_load(cs_span text)
{
    const uint8_t *bytes = (const uint8_t *)text.data;
    uint64_t word;
    uint32_t first;
    uint32_t last;
    if (text.size >= sizeof word) {
        memcpy(&word, bytes, sizeof word);
        return word;
    }
    if (text.size < sizeof first)
        return bytes[0] | (uint64_t)bytes[text.size / 2] << 8 * (text.size / 2) |
               (uint64_t)bytes[text.size - 1] << 8 * (text.size - 1);
    memcpy(&first, bytes, sizeof first);
    memcpy(&last, bytes + text.size - sizeof last, sizeof last);
    return first | (uint64_t)last << 8 * (text.size - sizeof last);
}

/* The offset of the first `a` or `b`, or the size if there is neither. */
SCAN_INLINE size_t scan_either(cs_span text, char a, char b)
{
    for (size_t at = 0; at < text.size; at += sizeof(uint64_t)) {
        uint64_t marks =
            scan_mark_either(scan_load((cs_span){text.data + at, text.size - at}), a, b);
        if (marks)
            return CS_MIN(at + (size_t)__builtin_ctzll(marks) / 8, text.size);
    }
    return text.size;
}

SCAN_INLINE size_t scan_for(cs_span text, char byte)
{
    return scan_either(text, byte, byte);
}

/* The offset of `byte` in `alphabet`, or -1. */
static inline int scan_index_in(const char *alphabet, char byte)
{
    const char *found = byte ? strchr(alphabet, byte) : NULL;
    return found ? (int)(found - alphabet) : -1;
}

/* Removes the first `size` bytes from `rest` and returns them. */
static inline cs_span scan_take(cs_span *rest, size_t size)
{
    cs_span taken = {rest->data, size};
    *rest = cs_span_skip(*rest, size);
    return taken;
}

/* Removes `prefix` if `rest` starts with it. */
SCAN_INLINE bool scan_accept(cs_span *rest, const char *prefix)
{
    size_t size = strlen(prefix);
    if (rest->size < size || memcmp(rest->data, prefix, size) != 0)
        return false;
    *rest = cs_span_skip(*rest, size);
    return true;
}

/* Removes a field and the separator after it, if there is one. Returns the field. */
static inline cs_span scan_field(cs_span *rest, char separator)
{
    cs_span field = scan_take(rest, scan_for(*rest, separator));
    *rest = cs_span_skip(*rest, rest->size > 0);
    return field;
}

static inline cs_span scan_digits(cs_span *rest)
{
    size_t size = 0;
    while (size < rest->size && scan_is_digit(rest->data[size]))
        size++;
    return scan_take(rest, size);
}

static inline cs_span scan_trim_start(cs_span text)
{
    while (text.size > 0 && scan_is_blank(text.data[0]))
        text = cs_span_skip(text, 1);
    return text;
}

/* Without the spaces and tabs at either end. */
static inline cs_span scan_trim(cs_span text)
{
    while (text.size > 0 && scan_is_blank(text.data[text.size - 1]))
        text.size--;
    return scan_trim_start(text);
}

/* Removes and returns the next run of bytes other than spaces and tabs. Empty at the end. */
static inline cs_span scan_word(cs_span *rest)
{
    *rest = scan_trim_start(*rest);
    return scan_take(rest, scan_either(*rest, ' ', '\t'));
}

/* Equality that ignores the case of ASCII letters, whatever the locale. */
static inline bool scan_same_letters(cs_span a, cs_span b)
{
    if (a.size != b.size)
        return false;
    for (size_t i = 0; i < a.size; i++) {
        int lower = a.data[i] | 0x20;
        bool letter = lower >= 'a' && lower <= 'z';
        if (letter ? lower != (b.data[i] | 0x20) : a.data[i] != b.data[i])
            return false;
    }
    return true;
}

#endif
