#include "proto/records/plain_keys.h"

#include "common/base/text.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

enum {
    BLOCK = 64 / STRIDE_BITS /* the bytes whose marks fill a word */
};

#define ONE_BIT_A_BYTE (UINT64_MAX / ((1 << STRIDE_BITS) - 1))

typedef struct block_marks {
    uint64_t controls;
    bool beyond_ascii;
} block_marks;

static inline block_marks mark_block(const char *text)
{
    uint64_t controls = 0;
    stride any = {0};
    for (size_t at = 0; at < BLOCK; at += STRIDE) {
        stride bytes = stride_load(text + at);
        controls |= stride_bits(bytes < ' ') << at * STRIDE_BITS;
        any |= bytes;
    }
    return (block_marks){controls & ONE_BIT_A_BYTE, stride_bits((stride_marks)any < 0) != 0};
}

/* The size of the line break at `end`, or 0 for any other control character. */
static inline size_t break_size(const char *end)
{
    return end[0] == '\n' ? 1 : end[0] == '\r' && end[1] == '\n' ? 2 : 0;
}

static bool is_plain_utf8(cs_span key)
{
    return utf8_is_ascii(key) || (cs_utf8_valid(key) && !scan_accept(&key, UTF8_BOM));
}

cs_batch plain_keys_take(plain_keys *room, cs_span *text, size_t max_line)
{
    size_t most = CS_MIN(max_line, CS_MAX_KEY_SIZE);
    size_t size = CS_MIN(text->size - CS_MIN(text->size, STRIDE), PLAIN_KEYS_TEXT_SIZE);
    const char *line = text->data;
    const char *ascii_from = line; /* all is ASCII from here to the end of the block */
    char *out = room->text;
    size_t count = 0;
    bool plain = true;
    for (const char *block = line; plain && (size_t)(block - text->data) + BLOCK <= size;
         block += BLOCK) {
        block_marks marks = mark_block(block);
        ascii_from = marks.beyond_ascii ? block + BLOCK : ascii_from;
        for (; marks.controls; marks.controls &= marks.controls - 1) {
            const char *end = block + stride_first(marks.controls);
            if (end < line)
                continue; /* the LF of a CRLF */
            cs_span key = {line, (size_t)(end - line)};
            plain = break_size(end) && key.size - 1 < most && line[0] != ' ' && end[-1] != ' ' &&
                    (line >= ascii_from || is_plain_utf8(key));
            if (!plain)
                break;
            stride_copy(out, key);
            out += key.size;
            room->sizes[count++] = (uint16_t)key.size;
            line = end + break_size(end);
        }
    }
    scan_take(text, (size_t)(line - text->data));
    return (cs_batch){
        .count = count, .sizes = room->sizes, .text = {room->text, (size_t)(out - room->text)}};
}
