/* What the inner loops ask of the compiler. None of it changes a result. */
#ifndef COMMON_BASE_HINTS_H
#define COMMON_BASE_HINTS_H

#include <stdint.h>

/* With a sanitizer's checks in every inlined copy, one file would take minutes to compile. */
#ifdef SKETCHD_SANITIZED
#define CS_INLINE static inline
#define CS_UNROLL
#else
#define CS_INLINE static inline __attribute__((always_inline))
#define CS_UNROLL _Pragma("GCC unroll 32")
#endif

/* Has a plain loop compiled for AVX2 as well, and chosen by the CPU. The choice is made before
 * a sanitizer has started. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(SKETCHD_SANITIZED)
#define CS_VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define CS_VECTORISED
#endif

/* Hides where a value came from, and so keeps the compiler from a cleverness that costs. */
#define CS_OPAQUE(value) __asm__("" : "+r"(value))

#endif
