/* SplitMix64. Hash coefficients and parts' ids are derived with it, so it can never change. */
#ifndef COMMON_ARITH_SPLITMIX_H
#define COMMON_ARITH_SPLITMIX_H

#include <stdint.h>

/* The next draw. */
static inline uint64_t cs_splitmix64(uint64_t *state)
{
    uint64_t z = *state += 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

/* One word from two. */
static inline uint64_t cs_mix(uint64_t a, uint64_t b)
{
    uint64_t state = cs_splitmix64(&a) ^ b;
    return cs_splitmix64(&state);
}

#endif
