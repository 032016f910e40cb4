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

static inline stride stride_load(const char *text)
{
    stride bytes;
    memcpy(&bytes, text, STRIDE);
    return bytes;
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

/* STRIDE_BITS for each byte, which are set where it is marked. */
#ifdef __SSE2__
#define STRIDE_BITS 1
static inline uint64_t stride_bits(stride_marks marks)
{
    return (unsigned)_mm_movemask_epi8((__m128i)marks);
}
#else
#define STRIDE_BITS 4
static inline uint64_t stride_bits(stride_marks marks)
{
    /* Shifting and narrowing is one instruction on arm64. */
    typedef uint16_t pairs __attribute__((vector_size(STRIDE)));
    typedef uint8_t nibbles __attribute__((vector_size(STRIDE / 2)));
    return (uint64_t) __builtin_convertvector((pairs)marks >> 4, nibbles);
}
#endif

/* The offset of the first marked byte, of bits that are not all clear. */
static inline size_t stride_first(uint64_t bits)
{
    return (unsigned)__builtin_ctzll(bits) / STRIDE_BITS;
}

#endif
