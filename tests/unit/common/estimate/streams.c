#include "tests/unit/common/estimate/streams.h"

#include "common/hash/hash.h"

#include <math.h>
#include <stdlib.h>

const char *const stream_names[STREAM_SHAPES] = {"zipf", "uniform", "consecutive", "mixed_sign"};

static int64_t count_of(stream_shape shape, size_t rank, uint64_t draw)
{
    switch (shape) {
    case STREAM_ZIPF:
        return (int64_t)((900000 + draw % 200001) / (rank + 1));
    case STREAM_UNIFORM:
        return (int64_t)(1 + draw % 100);
    case STREAM_CONSECUTIVE:
        return 1 + (draw % 16 == 0);
    default:
        return (int64_t)(draw % 201) - 100;
    }
}

stream stream_new(stream_shape shape, size_t size, uint64_t variant)
{
    stream made = {size, calloc(size, sizeof *made.keys), calloc(size, sizeof *made.counts)};
    if (!made.keys || !made.counts)
        abort();
    /* Far from the small seeds of the sketches, whose coefficients come from the same generator. */
    uint64_t key_state = UINT64_C(1) << 62;
    uint64_t count_state = (UINT64_C(1) << 63) + variant;
    for (size_t i = 0; i < size; i++) {
        made.keys[i] = shape == STREAM_CONSECUTIVE ? i : cs_splitmix64(&key_state);
        made.counts[i] = count_of(shape, i, cs_splitmix64(&count_state));
    }
    return made;
}

void stream_free(stream *source)
{
    free(source->keys);
    free(source->counts);
}

void stream_add(const stream *source, cs_sketch *sketch)
{
    if (cs_sketch_add_integers(sketch, source->keys, source->counts, source->size, NULL))
        abort();
}

cs_sketch *stream_sketch(const stream *source, cs_params params)
{
    cs_sketch *sketch;
    if (cs_sketch_new(&params, &sketch, NULL))
        abort();
    stream_add(source, sketch);
    return sketch;
}

double stream_moment(const stream *source, int m)
{
    double sum = 0;
    for (size_t i = 0; i < source->size; i++)
        sum += pow((double)source->counts[i], m);
    return sum;
}
