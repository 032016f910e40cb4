/* What an input's first bytes say that it is. */
#ifndef PROTO_RECORDS_SIGNATURE_H
#define PROTO_RECORDS_SIGNATURE_H

#include "common/base/bytes.h"

enum {
    SIGNATURE_HEAD_SIZE = 512
};

typedef enum signature_kind {
    SIGNATURE_NONE,
    SIGNATURE_BYTE_ORDER_MARK, /* the meaning is iconv's name for the encoding */
    SIGNATURE_UNMARKED_UTF16,  /* it is the name that a user would give */
    SIGNATURE_NOT_TEXT,        /* it says what the input is, and what to do */
    SIGNATURE_CONTROL_BYTES    /* too many kinds for text, in no format that is known */
} signature_kind;

typedef struct signature {
    cs_span pattern; /* '?' stands for any byte but NUL, and '~' for any at all */
    signature_kind kind;
    const char *meaning;
} signature;

/* Starts zeroed. */
typedef struct input_head {
    char bytes[SIGNATURE_HEAD_SIZE];
    size_t size;
    uint32_t controls; /* a bit for each control character in it that text seldom has */
    bool line_ended;
} input_head;

/* Returns whether the head is now enough to tell. For text, that is by the end of its first line.
 */
bool signature_add(input_head *head, char byte);

signature signature_of(const input_head *head);

#endif
