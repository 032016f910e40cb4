/*
 * F2's measured error beside its proven bound, one JSON object for each stream and width.
 *
 * "p50" to "max" are quantiles of |estimate / truth - 1| over the seeds, and "bound" is what that
 * is proven to stay under with probability "confidence". Each seed's stream is sketched once, at
 * the largest width: shrinking is exact, so halving it gives the sketch of every other.
 */
#include "common/estimate/confidence.h"
#include "tests/unit/common/estimate/streams.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    KEYS = 20000,
    DEPTH = 5,
    NARROWEST = 64,
    WIDTHS = 9,
    QUICK_SEEDS = 100,
    FULL_SEEDS = 1000
};

static const double confidence = 0.99;

static void must(cs_status status, const cs_error *error)
{
    if (status != CS_OK) {
        fprintf(stderr, "bench_error: %s\n", error->message);
        exit(EXIT_FAILURE);
    }
}

static cs_params params_at(size_t step, uint64_t seed)
{
    return (cs_params){
        .width = (uint32_t)NARROWEST << step, .depth = DEPTH, .seed = seed, .field = CS_M61};
}

static void measure(const stream *source, double truth, size_t seed, double errors[][FULL_SEEDS])
{
    cs_sketch *wider = stream_sketch(source, params_at(WIDTHS - 1, seed));
    for (size_t step = WIDTHS; step-- > 0;) {
        cs_params params = params_at(step, seed);
        cs_sketch *sketch;
        cs_estimate f2;
        cs_error error;
        must(cs_sketch_new(&params, &sketch, &error), &error);
        must(cs_sketch_merge(sketch, wider, 1, &error), &error);
        must(cs_sketch_f2(sketch, confidence, &f2, &error), &error);
        errors[step][seed] = fabs(f2.estimate / truth - 1);
        cs_sketch_free(wider);
        wider = sketch;
    }
    cs_sketch_free(wider);
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

static double percentile(const double *sorted, size_t count, size_t percent)
{
    return sorted[(count * percent + 99) / 100 - 1];
}

/* Returns whether the bound held as often as it says. */
static bool print_row(stream_shape shape, cs_params params, double *errors, size_t seeds)
{
    qsort(errors, seeds, sizeof *errors, ascending);
    double bound = cs_relative_error(&params, confidence, 1);
    printf("{\"stream\":\"%s\",\"keys\":%d,\"width\":%u,\"depth\":%u,\"seeds\":%zu,\"p50\":%.3g,"
           "\"p90\":%.3g,\"p99\":%.3g,\"max\":%.3g,\"confidence\":%g,\"bound\":%.3g}\n",
           stream_names[shape], KEYS, params.width, params.depth, seeds,
           percentile(errors, seeds, 50), percentile(errors, seeds, 90),
           percentile(errors, seeds, 99), percentile(errors, seeds, 100), confidence, bound);
    return percentile(errors, seeds, (size_t)lround(100 * confidence)) <= bound;
}

static bool print_stream(stream_shape shape, size_t seeds)
{
    double errors[WIDTHS][FULL_SEEDS];
    stream source = stream_new(shape, KEYS, 1);
    double truth = stream_moment(&source, 2);
    for (size_t seed = 0; seed < seeds; seed++)
        measure(&source, truth, seed, errors);
    stream_free(&source);

    bool held = true;
    for (size_t step = 0; step < WIDTHS; step++)
        held &= print_row(shape, params_at(step, 0), errors[step], seeds);
    return held;
}

int main(int argc, char **argv)
{
    bool quick = argc == 2 && strcmp(argv[1], "--quick") == 0;
    if (argc > 1 && !quick) {
        fputs("usage: bench_error [--quick]\n", stderr);
        return 2;
    }
    bool held = true;
    for (stream_shape shape = 0; shape < STREAM_SHAPES; shape++)
        held &= print_stream(shape, quick ? QUICK_SEEDS : FULL_SEEDS);
    if (!held)
        fputs("bench_error: the error passed its bound too often\n", stderr);
    return held ? EXIT_SUCCESS : EXIT_FAILURE;
}
