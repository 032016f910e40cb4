/* One line of the listen port: `SKETCH KEY [DELTA]`, StatsD, or a command. */
#ifndef PROTO_LINES_LINES_H
#define PROTO_LINES_LINES_H

#include "common/base/error.h"

typedef enum line_kind {
    LINE_UPDATE,
    LINE_BLANK,
    LINE_SYNC,
    LINE_AUTH,    /* `@AUTH TOKEN`; the token is in `key` */
    LINE_IGNORED, /* StatsD that counts nothing: a gauge, timer, event or service check */
    LINE_BAD
} line_kind;

typedef struct line_decoder {
    uint64_t dice; /* SplitMix64 state for rounding fractions; the caller seeds it */

    /* Of the last line. The spans point into that line, or into `scratch`. */
    cs_span sketch; /* a valid name */
    cs_span key;    /* of a valid size */
    int64_t delta;
    cs_error error; /* for LINE_BAD */

    char scratch[CS_MAX_KEY_SIZE];
} line_decoder;

/* Decodes a line that comes without its LF; a final CR is dropped. No I/O and no allocation. */
line_kind line_decode(line_decoder *decoder, cs_span line);

#endif
