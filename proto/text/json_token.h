/* What the code that checks JSON shares with the code that walks it. */
#ifndef PROTO_TEXT_JSON_TOKEN_H
#define PROTO_TEXT_JSON_TOKEN_H

#include "proto/text/json.h"

static inline bool json_is_space(char byte)
{
    return byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t';
}

static inline cs_span json_skip_space(cs_span text)
{
    while (text.size > 0 && json_is_space(text.data[0]))
        text = cs_span_skip(text, 1);
    return text;
}

/* The type of the valid value that starts with this byte. */
json_type json_type_of(char first);

/* The size of the escape that `text` starts with, or 0 if it is bad. A surrogate pair is one. */
size_t json_read_escape(cs_span text, uint32_t *code);

#endif
