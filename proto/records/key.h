/* Joins fields into a key. */
#ifndef PROTO_RECORDS_KEY_H
#define PROTO_RECORDS_KEY_H

#include "common/base/error.h"

#include <locale.h>

typedef struct key_builder {
    bool compound;
    size_t fields;
    size_t size; /* may pass the capacity, to be reported */
    char data[CS_MAX_KEY_SIZE];
} key_builder;

static inline void key_start(key_builder *key, bool compound)
{
    key->compound = compound;
    key->fields = 0;
    key->size = 0;
}

/* Before each field. */
void key_next_field(key_builder *key);

/* To a field, with the escapes that a compound key needs; or else bytes as they are. */
void key_append(key_builder *key, cs_span text);
void key_put(key_builder *key, cs_span bytes);

/* Bytes that are not UTF-8 stay as they are, and with no `unicode` so does all but ASCII. */
void key_put_lowercase(key_builder *key, locale_t unicode, cs_span text);

#endif
