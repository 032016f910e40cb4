/* The formats of unquoted text: a key a line, fields of a log, `uniq -c`, and words. */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <wctype.h>

/* What follows the last tab is the delta if it is a whole number, and else part of the key. */
static void read_tabbed_line(records_reader *reader, cs_span line)
{
    const char *tab = memrchr(line.data, '\t', line.size);
    cs_span key = {line.data, (size_t)(tab - line.data)};
    cs_span tail = cs_span_skip(line, key.size + 1);
    int64_t delta;
    delta_result result = delta_parse(reader, tail, &delta);
    if (result == DELTA_FRACTION)
        reader_warn(reader, WARN_FRACTION,
                    "\"%s\" is not a whole number, so it is read as part of the key",
                    CS_SHOW(tail));
    if (result == DELTA_FRACTION || result == DELTA_NOT_A_NUMBER)
        key_emit(reader, line, 1);
    else if (delta_accept(reader, result, tail))
        key_emit(reader, scan_trim(key), delta);
}

static bool has_tab_or_non_ascii(cs_span text)
{
    uint64_t marks = 0;
    for (size_t at = 0; at < text.size; at += sizeof marks) {
        uint64_t word = scan_load(cs_span_skip(text, at));
        marks |= word | scan_mark_either(word, '\t', '\t');
    }
    return marks & SCAN_HIGH_BITS;
}

static void read_line(records_reader *reader, cs_span line)
{
    line = scan_trim(line);
    bool unusual = has_tab_or_non_ascii(line);
    if (unusual)
        charset_warn_unless_utf8(reader, line);
    if (unusual && memchr(line.data, '\t', line.size))
        read_tabbed_line(reader, line);
    else if (line.size > 0)
        key_emit(reader, line, 1);
}

const row_format format_lines = {.scan = rows_scan_line, .read = read_line};

static bool find_field(records_reader *reader, cs_span line, size_t number, cs_span *field)
{
    for (size_t seen = 0; seen < number; seen++) {
        *field = scan_word(&line);
        if (field->size == 0)
            return reader_bad_row(reader, "no field %zu; the line has %zu", number, seen);
    }
    return true;
}

static bool read_log_delta(records_reader *reader, cs_span line, int64_t *delta)
{
    cs_span field = cs_span_of("1");
    if (!find_field(reader, line, reader->options.delta.number, &field))
        return false;
    *delta = 0; /* an access log has "-" for a reply of no bytes */
    return cs_span_is(field, "-") || delta_accept(reader, delta_parse(reader, field, delta), field);
}

static void read_log_line(records_reader *reader, cs_span line)
{
    if (scan_trim(line).size == 0)
        return;
    key_builder key;
    key_start(&key, reader);
    for (size_t i = 0; i < reader->options.key_count; i++) {
        cs_span field = {0};
        if (!find_field(reader, line, reader->options.keys[i].number, &field))
            return;
        charset_warn_unless_utf8(reader, field);
        key_next_field(&key);
        key_append(&key, field);
    }
    int64_t delta;
    if (read_log_delta(reader, line, &delta))
        key_emit_built(reader, &key, delta);
}

const row_format format_log = {.scan = rows_scan_line, .read = read_log_line};

/* A count of blank lines is skipped, as those lines would have been. */
static void read_counted_line(records_reader *reader, cs_span line)
{
    cs_span count = scan_word(&line);
    cs_span key = scan_trim(line);
    int64_t delta;
    if (count.size == 0)
        return;
    charset_warn_unless_utf8(reader, key);
    if (!cs_parse_i64(count, &delta))
        reader_bad_row(reader, "the line starts with \"%s\", not with a count", CS_SHOW(count));
    else if (key.size > 0)
        key_emit(reader, key, delta);
}

const row_format format_uniq_c = {.scan = rows_scan_line, .read = read_counted_line};

/* A row of prose ends at any space, so that its lines may be of any length. */
static size_t scan_to_space(records_reader *reader, cs_span text)
{
    (void)reader;
    size_t at = 0;
    while (at < text.size && (uint8_t)text.data[at] > ' ')
        at++;
    return at;
}

/* Takes one character, or one byte that is none. An accent counts if it follows a letter. */
static bool take_letter(records_reader *reader, cs_span *rest, bool in_word)
{
    uint8_t byte = (uint8_t)rest->data[0];
    if (byte < 0x80) {
        scan_take(rest, 1);
        return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
    }
    size_t size = cs_utf8_char_size(*rest);
    cs_span character = scan_take(rest, CS_MAX(size, 1));
    if (size == 0) {
        charset_warn_unless_utf8(reader, character);
        return false;
    }
    locale_t unicode = reader->unicode;
    wint_t code = utf8_decode(character);
    return iswalpha_l(code, unicode) ||
           (in_word && iswctype_l(code, wctype_l("combining", unicode), unicode));
}

static void read_words(records_reader *reader, cs_span rest)
{
    while (rest.size > 0 && reader_ok(reader)) {
        cs_span word = {rest.data, 0};
        while (rest.size > 0 && take_letter(reader, &rest, word.size > 0))
            word.size = (size_t)(rest.data - word.data);
        if (word.size > 0)
            key_emit(reader, word, 1);
    }
}

const row_format format_words = {.scan = scan_to_space, .read = read_words};
