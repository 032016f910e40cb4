#include "common/base/text.h"

#include <stdio.h>

bool cs_parse_u64(cs_span text, uint64_t *value)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < text.size; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, digit, &sum))
            return false;
    }
    *value = sum;
    return text.size > 0;
}

bool cs_parse_i64(cs_span text, int64_t *value)
{
    bool negative = text.size > 0 && text.data[0] == '-';
    bool has_sign = negative || (text.size > 0 && text.data[0] == '+');
    uint64_t magnitude;
    if (!cs_parse_u64(cs_span_skip(text, has_sign), &magnitude) ||
        magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

size_t cs_utf8_char_size(cs_span text)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text.data;
    if (text.size == 0)
        return 0;
    if (bytes[0] < 0x80)
        return 1;
    size_t size = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || size > text.size)
        return 0;
    uint32_t code = bytes[0] & (0x7FU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code >= smallest[size] && code <= 0x10FFFF && !surrogate ? size : 0;
}

bool cs_utf8_valid(cs_span text)
{
    while (text.size > 0) {
        size_t size = cs_utf8_char_size(text);
        if (size == 0)
            return false;
        text = cs_span_skip(text, size);
    }
    return true;
}

/* The size of the character that `text` starts with, or 0 unless it is safe to show. */
static size_t printable_size(cs_span text)
{
    const uint8_t *bytes = (const uint8_t *)text.data;
    size_t size = cs_utf8_char_size(text);
    bool c0_control = bytes[0] < 0x20 || bytes[0] == 0x7F;
    bool c1_control = size == 2 && bytes[0] == 0xC2 && bytes[1] < 0xA0;
    return c0_control || c1_control ? 0 : size;
}

char *cs_escape(char *out, size_t capacity, cs_span text)
{
    static const char ellipsis[] = "...";
    size_t used = 0;
    while (text.size > 0) {
        size_t size = printable_size(text);
        size_t shown = size ? size : sizeof "\\xNN" - 1;
        if (used + shown + sizeof ellipsis > capacity)
            break;
        if (size)
            memcpy(out + used, text.data, size);
        else
            snprintf(out + used, shown + 1, "\\x%02x", (uint8_t)text.data[0]);
        used += shown;
        text = cs_span_skip(text, size ? size : 1);
    }
    snprintf(out + used, sizeof ellipsis, "%s", text.size ? ellipsis : "");
    return out;
}
