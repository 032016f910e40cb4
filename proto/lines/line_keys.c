#include "proto/lines/line_keys.h"

#include "proto/text/scan.h"

enum {
    WORD = sizeof(uint64_t),
    STRIDE = 2 * WORD,
    LONGEST_KEY = 8 * STRIDE - 1,
    REACH = STRIDE + WORD /* what is read at once: a stride of a key, and a tail after it */
};

/* What a line has around its key: the name and a separator, and up to a word that ends in LF. */
typedef struct pattern {
    cs_span head;
    uint64_t tail;
    uint64_t tail_mask;
    size_t tail_size;
} pattern;

/* A mask of the bytes in the last word of so many. */
static inline uint64_t last_word_mask(size_t size)
{
    return UINT64_MAX >> 8 * ((0 - size) % WORD);
}

/* Only for the forms in which any key of plain bytes reads alike: those of lines.c's one pass. */
static bool find_pattern(const line_decoder *update, cs_span line, size_t max_line, pattern *found)
{
    cs_span head = {line.data, update->sketch.size + 1};
    if (update->sketch.data != line.data || update->key.data != head.data + head.size)
        return false;
    cs_span tail = {update->key.data + update->key.size,
                    line.size + 1 - head.size - update->key.size};
    if (tail.size > WORD || head.size + LONGEST_KEY + tail.size > max_line)
        return false;
    *found = (pattern){head, scan_load(tail), last_word_mask(tail.size), tail.size};
    return scan_is_blank(head.data[head.size - 1]) || cs_span_is(tail, "|s\n");
}

static inline bool starts_with(const char *line, cs_span head)
{
    size_t at = 0;
    for (; at + WORD < head.size; at += WORD)
        if (cs_load_word(line + at) != cs_load_word(head.data + at))
            return false;
    return ((cs_load_word(line + at) ^ cs_load_word(head.data + at)) & last_word_mask(head.size)) ==
           0;
}

/* Sets the high bit of the first byte that could end a key, and perhaps of later ones. */
static inline uint64_t mark_end(uint64_t word)
{
    uint64_t bars = word ^ SCAN_ONES * '|';
    return (((word - SCAN_ONES * '!') & ~word) | ((bars - SCAN_ONES) & ~bars)) & SCAN_HIGH_BITS;
}

/* How many of a stride's bytes are plain. Keys' lengths cannot be predicted, so it has no branch.
 */
static inline size_t plain_size(const char *bytes)
{
    const uint64_t last_bit = UINT64_C(1) << 63;
    uint64_t low = mark_end(cs_load_word(bytes));
    uint64_t high = mark_end(cs_load_word(bytes + WORD));
    size_t in_low = (size_t)__builtin_ctzll(low | last_bit) / 8;
    size_t beyond = 1 + (size_t)__builtin_ctzll(high | last_bit) / 8 + (high == 0);
    return in_low + (beyond & (0 - (size_t)(low == 0)));
}

/* Copies a key and a little more, and returns its size: 0 if it does not end within reach. */
static inline size_t copy_key(cs_span from, char *to)
{
    for (size_t size = 0; size < LONGEST_KEY && size + REACH <= from.size; size += STRIDE) {
        size_t plain = plain_size(from.data + size);
        memcpy(to + size, from.data + size, STRIDE);
        if (plain < STRIDE)
            return size + plain;
    }
    return 0;
}

void line_keys_add_alike(line_keys *keys, const line_decoder *update, cs_span line, size_t max_line,
                         cs_span *rest)
{
    pattern like;
    if (rest->size < REACH || !find_pattern(update, line, max_line, &like))
        return;

    /* In locals, since the compiler must assume that the text overwrites all else. */
    cs_span input = *rest;
    size_t count = keys->count;
    size_t text_size = keys->text_size;
    while (count < LINE_KEYS_MAX && text_size + LONGEST_KEY < sizeof keys->text &&
           input.size >= like.head.size + REACH && starts_with(input.data, like.head)) {
        cs_span key = cs_span_skip(input, like.head.size);
        size_t size = copy_key(key, keys->text + text_size);
        if (size == 0 || (cs_load_word(key.data + size) & like.tail_mask) != like.tail)
            break;
        keys->sizes[count++] = (uint16_t)size;
        text_size += size;
        input = cs_span_skip(key, size + like.tail_size);
    }
    *rest = input;
    keys->count = count;
    keys->text_size = text_size;
}
