#include "proto/answers/document.h"

#include "common/base/text.h"

#include <cJSON.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

branch document_begin(document *doc)
{
    cJSON *root = cJSON_CreateObject();
    *doc = (document){.root = root, .failed = !root};
    return (branch){doc, root};
}

void document_end_open(document *doc, cs_buf *out)
{
    char *text = doc->failed ? NULL : cJSON_PrintUnformatted(doc->root);
    cJSON_Delete(doc->root);
    if (text)
        cs_buf_put(out, text, strlen(text) - 1);
    else
        out->failed = true;
    cJSON_free(text);
}

cs_status document_end(document *doc, cs_buf *out, cs_error *error)
{
    document_end_open(doc, out);
    cs_buf_put(out, "}\n", 2);
    return out->failed ? cs_fail_memory(error) : CS_OK;
}

cs_status document_conclude(document *doc, cs_status status, cs_buf *out, cs_error *error)
{
    if (status == CS_OK)
        return document_end(doc, out, error);
    cJSON_Delete(doc->root);
    return status;
}

/* Takes over `item`, which is NULL if it could not be made. */
static branch attach(branch parent, const char *name, cJSON *item)
{
    bool attached = name ? cJSON_AddItemToObjectCS(parent.item, name, item)
                         : cJSON_AddItemToArray(parent.item, item);
    if (attached)
        return (branch){parent.home, item};
    cJSON_Delete(item);
    parent.home->failed = true;
    return (branch){parent.home, NULL};
}

branch branch_object(branch parent, const char *name)
{
    return attach(parent, name, cJSON_CreateObject());
}

branch branch_array(branch parent, const char *name)
{
    return attach(parent, name, cJSON_CreateArray());
}

void branch_null(branch parent, const char *name)
{
    attach(parent, name, cJSON_CreateNull());
}

void branch_bool(branch parent, const char *name, bool value)
{
    attach(parent, name, cJSON_CreateBool(value));
}

char *integer_spell(char *end, uint64_t magnitude, bool negative)
{
    do
        *--end = (char)('0' + magnitude % 10);
    while (magnitude /= 10);
    if (negative)
        *--end = '-';
    return end;
}

static void branch_integer(branch parent, const char *name, uint64_t magnitude, bool negative)
{
    char text[INTEGER_TEXT_SIZE + 1] = "";
    const char *digits = integer_spell(text + INTEGER_TEXT_SIZE, magnitude, negative);
    attach(parent, name, cJSON_CreateRaw(digits));
}

void branch_u64(branch parent, const char *name, uint64_t value)
{
    branch_integer(parent, name, value, false);
}

void branch_i64(branch parent, const char *name, int64_t value)
{
    branch_integer(parent, name, cs_magnitude(value), value < 0);
}

/* Tries `precision` digits, and more until they are enough. */
static void branch_digits(branch parent, const char *name, double value, int precision)
{
    char text[32] = "null";
    while (isfinite(value)) {
        snprintf(text, sizeof text, "%.*g", precision, value);
        if (precision++ == DBL_DECIMAL_DIG || strtod(text, NULL) == value)
            break;
    }
    attach(parent, name, cJSON_CreateRaw(text));
}

/* Spells whole + fraction / scale, where the scale is a power of ten, without its trailing zeros.
 */
static void branch_decimal(branch parent, const char *name, bool negative, uint64_t whole,
                           uint64_t fraction, uint64_t scale)
{
    /* With the scale added, the fraction keeps its leading zeros, after a 1 that the point takes.
     */
    char text[INTEGER_TEXT_SIZE + 1] = "";
    char *end = text + INTEGER_TEXT_SIZE;
    char *point = integer_spell(end, scale + fraction, false);
    *point = '.';
    while (end > point && (end[-1] == '0' || end[-1] == '.'))
        *--end = '\0';
    attach(parent, name, cJSON_CreateRaw(integer_spell(point, whole, negative)));
}

/* A short decimal, as a confidence is, needs no printf. */
void branch_real(branch parent, const char *name, double value)
{
    const uint64_t scale = 1000000;
    uint64_t scaled = value >= 1e-4 && value < 1e9 ? (uint64_t)(value * (double)scale + 0.5) : 0;
    if (scaled > 0 && (double)scaled / (double)scale == value)
        branch_decimal(parent, name, false, scaled / scale, scaled % scale, scale);
    else
        branch_digits(parent, name, value, DBL_DIG);
}

/* In 17 digits, since the ends of an interval are seldom round. Two calls of printf take a tenth
 * of a query's round trip, so the usual sizes are spelled here. */
static void branch_end(branch parent, const char *name, double value)
{
    if (!(fabs(value) >= 1 && fabs(value) < 1e15)) {
        branch_digits(parent, name, value, DBL_DECIMAL_DIG);
        return;
    }
    uint64_t whole = (uint64_t)fabs(value);
    uint64_t scale = 1;
    for (uint64_t digits = whole; digits < 10000000000000000; digits *= 10)
        scale *= 10;
    uint64_t bits = (uint64_t)((fabs(value) - (double)whole) * 0x1p64);
    uint64_t fraction = (uint64_t)(((unsigned __int128)bits * scale + (1ULL << 63)) >> 64);
    branch_decimal(parent, name, value < 0, whole, fraction, scale);
}

void branch_value(branch parent, const char *name, const cs_estimate *estimate)
{
    attach(parent, name, cJSON_CreateRaw(isnan(estimate->estimate) ? "null" : estimate->digits));
}

void branch_answer(branch object, const cs_answer *answer, bool with_bound)
{
    static const char *const bounds[] = {
        [CS_PROBABLE] = "\"probable\"", [CS_CERTAIN] = "\"certain\"", [CS_EXACT] = "\"exact\""};
    const cs_estimate *value = &answer->value;
    branch_value(object, "estimate", value);
    if (answer->bound == CS_EXACT && !isnan(value->estimate)) {
        branch_value(object, "low", value);
        branch_value(object, "high", value);
    } else {
        branch_end(object, "low", value->low);
        branch_end(object, "high", value->high);
    }
    if (with_bound)
        attach(object, "bound", cJSON_CreateRaw(bounds[answer->bound]));
}

/* Appends the character that `text` starts with, and returns how many bytes it took. */
static size_t put_character(cs_buf *out, cs_span text)
{
    size_t size = cs_utf8_char_size(text);
    uint8_t first = (uint8_t)text.data[0];
    uint8_t code = size == 2 && first == 0xC2 ? (uint8_t)text.data[1] : first;
    if (size == 0)
        cs_buf_put(out, "\xEF\xBF\xBD", 3);
    else if (code == '"' || code == '\\')
        cs_buf_printf(out, "\\%c", code);
    else if (code < 0x20 || (code >= 0x7F && code < 0xA0))
        cs_buf_printf(out, "\\u%04x", code);
    else
        cs_buf_put(out, text.data, size);
    return CS_MAX(size, 1);
}

void branch_text(branch parent, const char *name, cs_span text)
{
    cs_buf quoted = {0};
    cs_buf_put_u8(&quoted, '"');
    while (text.size > 0)
        text = cs_span_skip(text, put_character(&quoted, text));
    cs_buf_put(&quoted, "\"", 2);
    attach(parent, name, quoted.failed ? NULL : cJSON_CreateRaw(quoted.data));
    cs_buf_free(&quoted);
}

static void base64_encode(cs_span bytes, char *out)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (size_t at = 0; at < bytes.size; at += 3) {
        size_t taken = CS_MIN(bytes.size - at, 3);
        uint32_t group = 0;
        for (size_t i = 0; i < taken; i++)
            group |= (uint32_t)(uint8_t)bytes.data[at + i] << (16 - 8 * i);
        for (size_t i = 0; i < 4; i++)
            *out++ = (char)(i <= taken ? digits[group >> (18 - 6 * i) & 63] : '=');
    }
    *out = '\0';
}

void branch_key(branch object, cs_span key)
{
    branch_text(object, "key", key);
    if (cs_utf8_valid(key))
        return;
    char encoded[(CS_MAX_KEY_SIZE + 2) / 3 * 4 + 1];
    base64_encode(key, encoded);
    attach(object, "key_base64", cJSON_CreateString(encoded));
}

void branch_error(branch object, const cs_error *error)
{
    branch_text(object, "code", cs_span_of(cs_status_name(error->status)));
    branch_text(object, "message", cs_span_of(error->message));
}
