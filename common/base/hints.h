/* What the inner loops ask of the compiler. None of it changes a result. */
#ifndef COMMON_BASE_HINTS_H
#define COMMON_BASE_HINTS_H

/* With a sanitizer's checks in every inlined copy, one file would take minutes to compile. */
#ifdef SKETCHD_SANITIZED
#define CS_INLINE static inline
#define CS_UNROLL
#else
#define CS_INLINE static inline __attribute__((always_inline))
#define CS_UNROLL _Pragma("GCC unroll 32")
#endif

/* Hides where a value came from, and so keeps the compiler from a cleverness that costs. */
#define CS_OPAQUE(value) __asm__("" : "+r"(value))

#endif
