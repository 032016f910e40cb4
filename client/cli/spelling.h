/* Guessing which known word a misspelt one was meant to be. */
#ifndef CLIENT_CLI_SPELLING_H
#define CLIENT_CLI_SPELLING_H

#include "common/base/bytes.h"

typedef struct nearest {
    cs_span typed;
    const char *word; /* the best so far; NULL while none is near enough */
    size_t distance;
} nearest;

nearest nearest_to(cs_span typed);
void nearest_consider(nearest *guess, const char *word);

#endif
