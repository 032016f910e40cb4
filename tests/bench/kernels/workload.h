/* Streams of updates to measure with. Each is the same in every run. */
#ifndef TESTS_BENCH_KERNELS_WORKLOAD_H
#define TESTS_BENCH_KERNELS_WORKLOAD_H

#include "common/sketch/batch.h"

typedef enum key_kind {
    UNIFORM, /* random 64-bit integers */
    SMALL,   /* random integers below a million */
    ZIPF,    /* integers, a million of them, the nth with a share of about 1/n */
    WORDS,   /* the same shares, as text of 2 to 12 letters */
    DECIMAL  /* the same shares, as numbers spelled out */
} key_kind;

extern const char *const key_kind_names[];

/* Appends `count` updates, with deltas from -100 to 899 or else 1. False if memory runs out. */
bool workload_fill(cs_batcher *batcher, key_kind kind, bool with_deltas, size_t count);

/* Appends the first `count` lines of a file as keys. False unless it has so many, none empty. */
bool workload_read(cs_batcher *batcher, const char *path, size_t count);

#endif
