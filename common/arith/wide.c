/*
 * The dot product is the one pass over all counters that a query pays for, so it has a fast path.
 * Nearly all counters are small, even in a stream of billions: a block is first summed as if its
 * counters were, noting in the same pass whether they are, and only a block that holds a heavy key
 * is summed again in full width.
 */
#include "common/arith/wide.h"

#include "common/base/bytes.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

enum {
    BLOCK_SIZE = 256,
    NARROW_BITS = 27 /* a block of products of at most 2^27 * 2^27 sums to at most 2^62 */
};

static cs_wide full_dot(const int64_t *a, const int64_t *b, size_t count)
{
    __int128 highs = 0;
    __int128 lows = 0;
    for (size_t i = 0; i < count; i++) {
        __int128 product = (__int128)a[i] * b[i];
        highs += product >> 64;
        lows += (uint64_t)product;
    }
    return cs_wide_add((cs_wide){highs, 0}, cs_wide_of(lows));
}

#ifdef __x86_64__
/* False unless every counter lies in [-2^NARROW_BITS, 2^NARROW_BITS). */
__attribute__((target("avx2"))) static bool narrow_dot(const int64_t *a, const int64_t *b,
                                                       int64_t *sum)
{
    const __m256i offset = _mm256_set1_epi64x(1LL << NARROW_BITS);
    const __m256i excess = _mm256_set1_epi64x(-(2LL << NARROW_BITS));
    __m256i sums = _mm256_setzero_si256();
    __m256i bits = _mm256_setzero_si256();
    for (size_t i = 0; i < BLOCK_SIZE; i += 4) {
        __m256i x = _mm256_loadu_si256((const __m256i *)(a + i));
        __m256i y = _mm256_loadu_si256((const __m256i *)(b + i));
        sums = _mm256_add_epi64(sums, _mm256_mul_epi32(x, y));
        bits |= _mm256_add_epi64(x, offset) | _mm256_add_epi64(y, offset);
    }
    if (!_mm256_testz_si256(bits, excess))
        return false;
    *sum = sums[0] + sums[1] + sums[2] + sums[3];
    return true;
}
#endif

static cs_wide block_dot(const int64_t *a, const int64_t *b)
{
#ifdef __x86_64__
    int64_t sum;
    if (__builtin_cpu_supports("avx2") && narrow_dot(a, b, &sum))
        return cs_wide_of(sum);
#endif
    return full_dot(a, b, BLOCK_SIZE);
}

cs_wide cs_wide_dot(const int64_t *a, const int64_t *b, size_t count)
{
    cs_wide sum = cs_wide_of(0);
    size_t done = 0;
    for (; count - done >= BLOCK_SIZE; done += BLOCK_SIZE)
        sum = cs_wide_add(sum, block_dot(a + done, b + done));
    return cs_wide_add(sum, full_dot(a + done, b + done, count - done));
}

cs_wide cs_wide_twice_median(cs_wide *values, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        cs_wide value = values[i];
        size_t at = i;
        for (; at > 0 && cs_wide_compare(values[at - 1], value) > 0; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
    return cs_wide_add(values[(count - 1) / 2], values[count / 2]);
}

double cs_wide_half(cs_wide twice)
{
    cs_wide size = cs_wide_abs(twice);
    /* Past 128 bits, the low word can only break a tie in the rounding. */
    double value = size.high >> 64 ? (double)(size.high | (size.low != 0)) * 0x1p64
                                   : (double)((unsigned __int128)size.high << 64 | size.low);
    return (twice.high < 0 ? -value : value) / 2;
}

/* Divides a value that is not negative, and returns the remainder. */
static unsigned divide(cs_wide *value, unsigned divisor)
{
    if (value->high == 0) {
        unsigned remainder = (unsigned)(value->low % divisor);
        value->low /= divisor;
        return remainder;
    }
    unsigned __int128 rest = (unsigned __int128)(value->high % divisor) << 64 | value->low;
    *value = (cs_wide){value->high / divisor, (uint64_t)(rest / divisor)};
    return (unsigned)(rest % divisor);
}

cs_estimate cs_wide_estimate(cs_wide twice)
{
    double value = cs_wide_half(twice);
    cs_estimate estimate = {.estimate = value, .low = value, .high = value};
    char text[sizeof estimate.digits];
    size_t start = sizeof text;
    cs_wide rest = cs_wide_abs(twice);
    if (divide(&rest, 2)) {
        text[--start] = '5';
        text[--start] = '.';
    }
    do
        text[--start] = (char)('0' + divide(&rest, 10));
    while (rest.high || rest.low);
    if (twice.high < 0)
        text[--start] = '-';
    memcpy(estimate.digits, text + start, sizeof text - start);
    return estimate;
}
