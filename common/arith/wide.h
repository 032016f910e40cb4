/* Exact sums of products of counters. A row's F2 can reach 2^150, which no C integer holds. */
#ifndef COMMON_ARITH_WIDE_H
#define COMMON_ARITH_WIDE_H

#include <countsketch.h>

/* The integer high * 2^64 + low. */
typedef struct cs_wide {
    __int128 high;
    uint64_t low;
} cs_wide;

static inline cs_wide cs_wide_of(__int128 value)
{
    return (cs_wide){value >> 64, (uint64_t)value};
}

static inline cs_wide cs_wide_add(cs_wide a, cs_wide b)
{
    uint64_t low = a.low + b.low;
    return (cs_wide){a.high + b.high + (low < a.low), low};
}

static inline cs_wide cs_wide_subtract(cs_wide a, cs_wide b)
{
    return (cs_wide){a.high - b.high - (a.low < b.low), a.low - b.low};
}

static inline cs_wide cs_wide_abs(cs_wide value)
{
    return value.high < 0 ? cs_wide_subtract(cs_wide_of(0), value) : value;
}

/* Negative, zero or positive, as a - b is. */
static inline int cs_wide_compare(cs_wide a, cs_wide b)
{
    if (a.high != b.high)
        return a.high < b.high ? -1 : 1;
    return (a.low > b.low) - (a.low < b.low);
}

/* The sum of a[i] * b[i]. */
cs_wide cs_wide_dot(const int64_t *a, const int64_t *b, size_t count);

/* Twice the median, which keeps it an integer at an even `count`. Sorts the values. */
cs_wide cs_wide_twice_median(cs_wide *values, size_t count);

/* The double nearest to half of `twice`. */
double cs_wide_half(cs_wide twice);

/* Half of `twice`, as a double and in exact digits, with an interval of no width. */
cs_estimate cs_wide_estimate(cs_wide twice);

#endif
