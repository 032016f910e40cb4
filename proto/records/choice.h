/* Words that stand for values. */
#ifndef PROTO_RECORDS_CHOICE_H
#define PROTO_RECORDS_CHOICE_H

#include "proto/text/scan.h"

/* A list of these ends with a NULL word. */
typedef struct choice {
    const char *word;
    int value;
} choice;

/* Leaves `*value` alone if the word is not among the choices. */
static inline bool choose(const choice *choices, cs_span word, int *value)
{
    for (; choices->word; choices++) {
        if (scan_same_letters(word, cs_span_of(choices->word))) {
            *value = choices->value;
            return true;
        }
    }
    return false;
}

#endif
