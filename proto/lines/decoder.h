/* What a line is decoded into, whichever form it has. */
#ifndef PROTO_LINES_DECODER_H
#define PROTO_LINES_DECODER_H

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
    uint64_t dice;    /* SplitMix64 state for rounding fractions; the caller seeds it */
    bool reads_times; /* whether to honour DogStatsD's `|T`; the caller sets it */

    /* Of the last line. The spans point into that line, or into `scratch`. */
    cs_span sketch; /* a valid name */
    cs_span key;    /* of a valid size */
    int64_t delta;
    bool timed;
    uint64_t time_ms;
    bool ambiguous; /* an update that may have been meant as StatsD with a space in its name */
    cs_error error; /* for LINE_BAD */

    char scratch[CS_MAX_KEY_SIZE];
} line_decoder;

#define line_fail(decoder, ...) (cs_error_set(&(decoder)->error, CS_INVALID, __VA_ARGS__), LINE_BAD)

#endif
