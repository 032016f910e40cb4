/* The last stage: fields are joined into a key, which is checked and handed to the sink. */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <wctype.h>

void key_start(key_builder *key, const records_reader *reader)
{
    key->compound = reader->options.key_count > 1;
    key->fields = 0;
    key->size = 0;
}

static void put(key_builder *key, cs_span bytes)
{
    if (bytes.size > 0 && key->size + bytes.size <= sizeof key->data)
        memcpy(key->data + key->size, bytes.data, bytes.size);
    key->size += bytes.size;
}

void key_next_field(key_builder *key)
{
    if (key->fields++ > 0)
        put(key, cs_span_of("\t"));
}

/* Escapes keep the fields of a compound key apart, whatever they hold. */
void key_append(key_builder *key, cs_span text)
{
    while (text.size > 0) {
        put(key, scan_take(&text, key->compound ? scan_either(text, '\t', '\\') : text.size));
        if (text.size > 0)
            put(key, cs_span_of(*scan_take(&text, 1).data == '\t' ? "\\t" : "\\\\"));
    }
}

void key_append_lowercase(key_builder *key, const records_reader *reader, cs_span text)
{
    while (text.size > 0) {
        char out[UTF8_MAX_SIZE] = {text.data[0]};
        size_t size = (uint8_t)out[0] < 0x80 || !reader->unicode ? 0 : cs_utf8_char_size(text);
        cs_span character = scan_take(&text, CS_MAX(size, 1));
        if (size > 0) {
            put(key, utf8_encode(towlower_l(utf8_decode(character), reader->unicode), out));
            continue;
        }
        if (out[0] >= 'A' && out[0] <= 'Z')
            out[0] += 'a' - 'A';
        put(key, (cs_span){out, 1});
    }
}

static bool check_size(records_reader *reader, size_t size)
{
    if (size == 0)
        return reader_bad_row(reader, "the key is empty");
    return size <= CS_MAX_KEY_SIZE ||
           reader_bad_row(reader, "the key has %zu bytes; the most is %d", size, CS_MAX_KEY_SIZE);
}

static void emit(records_reader *reader, cs_span key, int64_t delta)
{
    const records_sink *sink = &reader->sink;
    if (check_size(reader, key.size))
        reader->failure.status =
            sink->update(sink->context, key, delta, reader->line, &reader->failure);
}

static void emit_lowercase(records_reader *reader, cs_span key, int64_t delta)
{
    key_builder lower;
    key_start(&lower, reader);
    key_append_lowercase(&lower, reader, key);
    emit(reader, (cs_span){lower.data, lower.size}, delta);
}

void key_emit(records_reader *reader, cs_span key, int64_t delta)
{
    if (reader->options.lowercase)
        emit_lowercase(reader, key, delta);
    else
        emit(reader, key, delta);
}

void key_emit_built(records_reader *reader, const key_builder *key, int64_t delta)
{
    bool only_tabs = key->size + 1 == key->fields;
    if (check_size(reader, only_tabs ? 0 : key->size))
        key_emit(reader, (cs_span){key->data, key->size}, delta);
}
