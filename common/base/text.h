/* Reading numbers from users' text, and showing that text safely. */
#ifndef COMMON_BASE_TEXT_H
#define COMMON_BASE_TEXT_H

#include "common/base/bytes.h"

/* Decimal digits and nothing else, within range. A signed number may start with + or -. */
bool cs_parse_u64(cs_span text, uint64_t *value);
bool cs_parse_i64(cs_span text, int64_t *value);

/* The size of the well-formed UTF-8 character that `text` starts with, or 0. */
size_t cs_utf8_char_size(cs_span text);
bool cs_utf8_valid(cs_span text);

/*
 * Copies `text` for a terminal or a log, with \xNN for each byte of a control character or of
 * invalid UTF-8. What does not fit in `capacity`, which is at least 8, becomes "...". Returns
 * `out`, NUL-terminated.
 */
char *cs_escape(char *out, size_t capacity, cs_span text);

/* Users' text, escaped and cut short, for a "%s" within the enclosing block. */
#define CS_SHOW(text) cs_escape((char[160]){0}, 160, (text))

#endif
