#include "proto/text/json_token.h"

#include "proto/text/scan.h"

enum {
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_MASK = 0xFC00
};

json_type json_type_of(char first)
{
    switch (first) {
    case '"':
        return JSON_STRING;
    case '[':
        return JSON_ARRAY;
    case '{':
        return JSON_OBJECT;
    case 'n':
        return JSON_NULL;
    default:
        return first == 't' || first == 'f' ? JSON_BOOLEAN : JSON_NUMBER;
    }
}

static bool accept_code_unit(cs_span *rest, uint32_t *unit)
{
    if (!scan_accept(rest, "\\u") || rest->size < 4)
        return false;
    cs_span digits = scan_take(rest, 4);
    *unit = 0;
    for (size_t i = 0; i < digits.size; i++) {
        int digit = scan_index_in("0123456789abcdefABCDEF", digits.data[i]);
        if (digit < 0)
            return false;
        *unit = *unit * 16 + (uint32_t)(digit < 16 ? digit : digit - 6);
    }
    return true;
}

size_t json_read_escape(cs_span text, uint32_t *code)
{
    int simple = text.size < 2 ? -1 : scan_index_in("\"\\/bfnrt", text.data[1]);
    if (simple >= 0) {
        *code = (uint8_t) "\"\\/\b\f\n\r\t"[simple];
        return 2;
    }
    cs_span rest = text;
    if (!accept_code_unit(&rest, code) || (*code & SURROGATE_MASK) == LOW_SURROGATE)
        return 0;
    if ((*code & SURROGATE_MASK) == HIGH_SURROGATE) {
        uint32_t low;
        if (!accept_code_unit(&rest, &low) || (low & SURROGATE_MASK) != LOW_SURROGATE)
            return 0;
        *code = 0x10000 + ((*code - HIGH_SURROGATE) << 10) + (low - LOW_SURROGATE);
    }
    return text.size - rest.size;
}
