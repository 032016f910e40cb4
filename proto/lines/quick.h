/*
 * A quick decoder for the forms that nearly all lines have:
 *
 *     SKETCH KEY [DELTA]    SKETCH:KEY|s[|#TAGS]    NAME:DELTA|c    SKETCH:DELTA|c|#TAGS
 *
 * where the last has the tag key:KEY. It reads a line as line_decode does, or declines it. It is
 * inline, for the loop of its caller.
 */
#ifndef PROTO_LINES_QUICK_H
#define PROTO_LINES_QUICK_H

#include "common/base/text.h"
#include "proto/lines/statsd.h"
#include "proto/lines/stride.h"
#include "proto/text/scan.h"

/* A stride can be read past either span. */
typedef struct quick_line {
    cs_span sketch; /* not checked: the line is an update only if this is a valid name */
    cs_span key;
    int64_t delta;
} quick_line;

/* The offset of the first LF, or 0 unless it is near and a stride can be read past it. No
 * key can be too long for a line that is so short. */
SCAN_INLINE size_t quick_line_size(cs_span input)
{
    const size_t step = STRIDE_BITS == 1 ? 2 * STRIDE : STRIDE; /* two, if their bits fit */
    for (size_t at = 0; at < CS_MAX_KEY_SIZE && at + step + STRIDE <= input.size; at += step) {
        uint64_t ends = stride_bits(stride_load(input.data + at) == '\n');
        if (step > STRIDE)
            ends |= stride_bits(stride_load(input.data + at + STRIDE) == '\n') << STRIDE;
        if (ends)
            return at + stride_first(ends);
    }
    return 0;
}

/* Takes the bytes before the first that is below `least`, or is `a` or `b`. `least` is above CR
 * and LF, one of which follows `rest`. */
SCAN_INLINE cs_span quick_take(cs_span *rest, uint8_t least, uint8_t a, uint8_t b)
{
    for (size_t at = 0;; at += STRIDE) {
        stride bytes = stride_load(rest->data + at);
        uint64_t ends = stride_bits((bytes < least) | (bytes == a) | (bytes == b));
        if (ends) {
            cs_span taken = {rest->data, at + stride_first(ends)};
            *rest = (cs_span){rest->data + taken.size, rest->size - taken.size};
            return taken;
        }
    }
}

SCAN_INLINE bool quick_delta(cs_span text, quick_line *out)
{
    int64_t delta = text.data[0] - '0';
    bool whole = (text.size == 1 && scan_is_digit(text.data[0])) || cs_parse_i64(text, &delta);
    out->delta = delta;
    return whole;
}

/* A key with a bar may be StatsD with a space in its name, which calls for a warning. */
SCAN_INLINE bool quick_spaced(cs_span rest, quick_line *out)
{
    out->key = quick_take(&rest, '!', '|', '|');
    return rest.size == 0 || (scan_accept(&rest, " ") && quick_delta(rest, out));
}

SCAN_INLINE bool quick_tabbed(cs_span rest, quick_line *out)
{
    out->key = quick_take(&rest, ' ', 0, 0);
    return out->key.size > 0 && out->key.data[0] != ' ' &&
           (rest.size == 0 || (scan_accept(&rest, "\t") && quick_delta(rest, out)));
}

/* Whether a counter's name could be a command, an event, a check or a byte-order mark instead. */
static inline bool quick_is_doubtful(cs_span name)
{
    return name.data[0] == '@' || name.data[0] == '_' || name.data[0] == '\xEF';
}

/* Whether the rest of the line is tags, of which just one gives the key. */
SCAN_INLINE bool quick_key_tag(cs_span rest, quick_line *out)
{
    size_t key_tags = 0;
    do {
        bool is_key = scan_accept(&rest, "key:");
        cs_span value = quick_take(&rest, '!', '|', ',');
        if (is_key)
            out->key = value;
        key_tags += is_key;
    } while (scan_accept(&rest, ","));
    return rest.size == 0 && key_tags == 1;
}

SCAN_INLINE bool quick_statsd(cs_span rest, quick_line *out)
{
    static const char shared_sketch[sizeof STATSD_SKETCH + STRIDE] = STATSD_SKETCH;
    out->key = quick_take(&rest, ' ', '|', '|');
    if (scan_accept(&rest, "|s"))
        return rest.size == 0 || (scan_accept(&rest, "|#") && scan_for(rest, '|') == rest.size);
    if (!scan_accept(&rest, "|c") || !quick_delta(out->key, out))
        return false;
    if (scan_accept(&rest, "|#"))
        return quick_key_tag(rest, out);
    out->key = out->sketch;
    out->sketch = (cs_span){shared_sketch, sizeof STATSD_SKETCH - 1};
    return rest.size == 0 && !quick_is_doubtful(out->key);
}

/* Returns the size of the line that `input` starts with, LF included, or 0 to decline it. */
SCAN_INLINE size_t quick_decode(cs_span input, size_t max_line, quick_line *out)
{
    size_t size = quick_line_size(input);
    if (size == 0 || size > max_line)
        return 0;
    cs_span rest = {input.data, size - (input.data[size - 1] == '\r')};
    *out = (quick_line){.sketch = quick_take(&rest, ',' + 1, ':', ':'), .delta = 1};
    bool read = false;
    if (scan_accept(&rest, " "))
        read = quick_spaced(rest, out);
    else if (scan_accept(&rest, ":"))
        read = quick_statsd(rest, out);
    else if (scan_accept(&rest, "\t"))
        read = quick_tabbed(rest, out);
    return read && out->key.size > 0 ? size + 1 : 0;
}

#endif
