/*
 * Text, 16 bytes at a time. Fields are short and their lengths cannot be predicted, so one of up
 * to a stride costs no branch. Each function may read a stride past the text that it is about.
 */
#ifndef PROTO_LINES_STRIDE_H
#define PROTO_LINES_STRIDE_H

#include "common/base/bytes.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum {
    STRIDE = 16
};

typedef uint8_t stride __attribute__((vector_size(STRIDE)));
typedef int8_t stride_marks __attribute__((vector_size(STRIDE))); /* what a comparison gives */
typedef uint64_t stride_words __attribute__((vector_size(STRIDE)));

static inline stride stride_load(const char *text)
{
    stride bytes;
    memcpy(&bytes, text, STRIDE);
    return bytes;
}

/* The text's first stride, with zeros past its end. */
static inline stride_words stride_load_within(cs_span text)
{
    static const char window[2 * STRIDE] = {[0 ... STRIDE - 1] = (char)0xFF};
    return (stride_words)(stride_load(text.data) &
                          stride_load(window + STRIDE - CS_MIN(text.size, STRIDE)));
}

/* It may write a stride past the copy, too. */
static inline void stride_copy(char *to, cs_span text)
{
    size_t at = 0;
    do {
        memcpy(to + at, text.data + at, STRIDE);
        at += STRIDE;
    } while (at < text.size);
}

/* The offset of the first marked byte, or STRIDE. */
static inline size_t stride_first(stride_marks marks)
{
#ifdef __SSE2__
    return (size_t)__builtin_ctz((unsigned)_mm_movemask_epi8((__m128i)marks) | 1U << STRIDE);
#else
    /* Four bits for each byte. Shifting and narrowing is one instruction on arm64. */
    typedef uint16_t pairs __attribute__((vector_size(STRIDE)));
    typedef uint8_t nibbles __attribute__((vector_size(STRIDE / 2)));
    uint64_t bits = (uint64_t) __builtin_convertvector((pairs)marks >> 4, nibbles);
    return bits ? (size_t)__builtin_ctzll(bits) / 4 : STRIDE;
#endif
}

#endif
