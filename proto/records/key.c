#include "proto/records/key.h"

#include "common/base/text.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <wctype.h>

void key_put(key_builder *key, cs_span bytes)
{
    if (bytes.size > 0 && key->size + bytes.size <= sizeof key->data)
        memcpy(key->data + key->size, bytes.data, bytes.size);
    key->size += bytes.size;
}

void key_next_field(key_builder *key)
{
    if (key->fields++ > 0)
        key_put(key, cs_span_of("\t"));
}

/* Escapes keep the fields of a compound key apart, whatever they hold. */
void key_append(key_builder *key, cs_span text)
{
    while (text.size > 0) {
        key_put(key, scan_take(&text, key->compound ? scan_either(text, '\t', '\\') : text.size));
        if (text.size > 0)
            key_put(key, cs_span_of(*scan_take(&text, 1).data == '\t' ? "\\t" : "\\\\"));
    }
}

void key_put_lowercase(key_builder *key, locale_t unicode, cs_span text)
{
    while (text.size > 0) {
        char out[UTF8_MAX_SIZE] = {text.data[0]};
        size_t size = (uint8_t)out[0] < 0x80 || !unicode ? 0 : cs_utf8_char_size(text);
        cs_span character = scan_take(&text, CS_MAX(size, 1));
        if (size > 0) {
            key_put(key, utf8_encode(towlower_l(utf8_decode(character), unicode), out));
            continue;
        }
        if (out[0] >= 'A' && out[0] <= 'Z')
            out[0] += 'a' - 'A';
        key_put(key, (cs_span){out, 1});
    }
}
