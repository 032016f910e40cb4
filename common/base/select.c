/* A radix selection, which passes over the bits that all remaining items share. */
#include "common/base/select.h"

#include <stdint.h>

enum {
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS
};

/* The weights that share a digit, and the bits in which they may differ. */
typedef struct bin {
    size_t count;
    cs_weight any;
    cs_weight all;
} bin;

static void put(bin *into, cs_weight weight)
{
    into->all = into->count++ ? into->all & weight : weight;
    into->any |= weight;
}

/* Where the digit starts that ends with the highest of these bits. */
static unsigned digit_shift(cs_weight bits)
{
    uint64_t high = (uint64_t)(bits >> 64);
    int length = high ? 128 - __builtin_clzll(high) : 64 - __builtin_clzll((uint64_t)bits);
    return length > DIGIT_BITS ? (unsigned)(length - DIGIT_BITS) : 0;
}

cs_weight cs_select(const void *items, size_t count, cs_weigher *weigh, size_t keep)
{
    if (keep >= count)
        return 0;
    bin open = {0};
    for (size_t i = 0; i < count; i++)
        put(&open, weigh(items, i));

    /* A bin's weights are just those from `all` to `any`, since they share their leading bits. */
    while (open.count > keep && open.any != open.all) {
        unsigned shift = digit_shift(open.any ^ open.all);
        bin bins[DIGITS] = {{0}};
        for (size_t i = 0; i < count; i++) {
            cs_weight weight = weigh(items, i);
            if (weight >= open.all && weight <= open.any)
                put(&bins[(size_t)(weight >> shift) % DIGITS], weight);
        }
        size_t digit = DIGITS - 1;
        while (digit > 0 && bins[digit].count < keep)
            keep -= bins[digit--].count;
        open = bins[digit];
    }
    return open.all;
}
