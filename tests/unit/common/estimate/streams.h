/* Streams whose true counts are known, for measuring estimates against. */
#ifndef TESTS_UNIT_COMMON_ESTIMATE_STREAMS_H
#define TESTS_UNIT_COMMON_ESTIMATE_STREAMS_H

#include <countsketch.h>

typedef enum stream_shape {
    STREAM_ZIPF,        /* random keys; the i-th has about 1/i of the first one's count */
    STREAM_UNIFORM,     /* random keys, with counts uniform in 1 to 100 */
    STREAM_CONSECUTIVE, /* the keys 0, 1, 2..., where weak hashes fail, counted once or twice */
    STREAM_MIXED_SIGN,  /* random keys, with counts uniform in -100 to 100 */
    STREAM_SHAPES
} stream_shape;

extern const char *const stream_names[STREAM_SHAPES];

typedef struct stream {
    size_t size;
    uint64_t *keys; /* distinct */
    int64_t *counts;
} stream;

/* Streams of one shape and size have the same keys, and counts that differ with `variant`. These
 * functions abort when memory runs out. */
stream stream_new(stream_shape shape, size_t size, uint64_t variant);
void stream_free(stream *source);

void stream_add(const stream *source, cs_sketch *sketch);
cs_sketch *stream_sketch(const stream *source, cs_params params);

/* The sum of the counts to the power m. */
double stream_moment(const stream *source, int m);

#endif
