/* Decimal numbers in fixed point, so that 64-bit integers and rates such as 0.1 are both exact. */
#ifndef PROTO_TEXT_DECIMAL_H
#define PROTO_TEXT_DECIMAL_H

#include "common/base/bytes.h"

#define DECIMAL_ONE INT64_C(1000000000000000000)

typedef struct decimal {
    __int128 units; /* the number times DECIMAL_ONE */
    bool inexact;   /* digits past the 18th place were dropped */
    bool too_large; /* 10^19 or more in size; `units` is then meaningless */
} decimal;

/* Reads forms such as 3, -3, +3.50, .5 and 1e-05. False for anything else. */
bool decimal_parse(cs_span text, decimal *number);

#endif
