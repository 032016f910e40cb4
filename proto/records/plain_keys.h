/*
 * Most large files of lines have a key to a line and nothing else: no tab, no padding, no control
 * character and no byte that is not UTF-8. Such lines are found a block of text at a time.
 */
#ifndef PROTO_RECORDS_PLAIN_KEYS_H
#define PROTO_RECORDS_PLAIN_KEYS_H

#include "common/base/error.h"
#include "common/sketch/batch.h"
#include "proto/lines/stride.h"

enum {
    PLAIN_KEYS_TEXT_SIZE = 8192
};

typedef struct plain_keys {
    uint16_t sizes[PLAIN_KEYS_TEXT_SIZE / 2];
    char text[PLAIN_KEYS_TEXT_SIZE + STRIDE];
} plain_keys;

/* Takes some or none of the plain lines that `text` starts with. The batch points into `room`. */
cs_batch plain_keys_take(plain_keys *room, cs_span *text, size_t max_line);

#endif
