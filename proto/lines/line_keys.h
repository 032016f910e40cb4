/*
 * The keys of consecutive lines, as the columns of a batch.
 *
 * A busy sender's lines mostly differ in the key alone. Once one has been decoded, those after it
 * need only be held against it, which is several times quicker.
 */
#ifndef PROTO_LINES_LINE_KEYS_H
#define PROTO_LINES_LINE_KEYS_H

#include "proto/lines/lines.h"

enum {
    LINE_KEYS_MAX = 8192
};

typedef struct line_keys {
    size_t count;
    size_t text_size;
    uint16_t sizes[LINE_KEYS_MAX];
    char text[16 * LINE_KEYS_MAX];
} line_keys;

static inline bool line_keys_have_room(const line_keys *keys, size_t key_size)
{
    return keys->count < LINE_KEYS_MAX && key_size <= sizeof keys->text - keys->text_size;
}

/* There must be room for it. */
static inline void line_keys_add(line_keys *keys, cs_span key)
{
    memcpy(keys->text + keys->text_size, key.data, key.size);
    keys->text_size += key.size;
    keys->sizes[keys->count++] = (uint16_t)key.size;
}

/* `line` has just been decoded as `update`, and `rest` is what follows its LF in memory. Takes off
 * `rest` any number of lines, of up to `max_line` bytes, that would give the same sketch and delta,
 * and adds their keys. */
void line_keys_add_alike(line_keys *keys, const line_decoder *update, cs_span line, size_t max_line,
                         cs_span *rest);

#endif
