/* Prints what the calls of release 1.0's libcountsketch give. It must use nothing newer. */
#include <countsketch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    BATCH = 500
};

static const double confidence = 0.95;
static cs_error error;

static void must(cs_status status)
{
    if (status == CS_OK)
        return;
    fprintf(stderr, "%s: %s\n", cs_status_name(status), error.message);
    exit(EXIT_FAILURE);
}

static void print_estimate(const char *label, const cs_estimate *value)
{
    printf("%s %s %a %a %a\n", label, value->digits, value->estimate, value->low, value->high);
}

static void print_counters(const int64_t *counters, cs_params params)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < (size_t)params.width * params.depth; i++)
        digest = digest * 1000003 + (uint64_t)counters[i];
    printf("counters %" PRIu64 "\n", digest);
}

static void print_answers(const cs_sketch *sketch)
{
    cs_estimate value;
    must(cs_sketch_f2(sketch, confidence, &value, &error));
    print_estimate("f2", &value);
    must(cs_sketch_count(sketch, "3", 1, confidence, &value, &error));
    print_estimate("count", &value);

    cs_key_count top;
    size_t count = 1;
    if (cs_sketch_top(sketch, confidence, &top, &count, &error) == CS_OK && count == 1) {
        printf("%.*s ", (int)top.key_size, top.key);
        print_estimate("top", &top.count);
    }
}

static cs_sketch *make(cs_params params)
{
    cs_sketch *sketch;
    must(cs_sketch_new(&params, &sketch, &error));
    return sketch;
}

static void fill(cs_sketch *sketch, uint64_t key_count)
{
    uint64_t keys[BATCH];
    int64_t deltas[BATCH];
    must(cs_sketch_add(sketch, "heavy", 5, 1000000, &error));
    for (uint64_t first = 0; first < key_count; first += BATCH) {
        for (size_t i = 0; i < BATCH; i++) {
            keys[i] = (first + i) % key_count;
            deltas[i] = (int64_t)(i % 13) - 4;
        }
        must(cs_sketch_add_integers(sketch, keys, first % 3 ? NULL : deltas, BATCH, &error));
    }
}

static void print_comparison(const cs_sketch *a, const cs_sketch *b)
{
    cs_comparison both;
    must(cs_sketch_compare(a, b, confidence, &both, &error));
    print_estimate("inner product", &both.inner_product);
    print_estimate("distance", &both.distance);
    print_estimate("cosine", &both.cosine);
}

/* One sketch's counters are watched through a pointer taken at its start, as 1.0 allows. */
static void exercise(cs_params params, uint64_t key_count)
{
    cs_sketch *watched = make(params);
    cs_sketch *plain = make(params);
    const int64_t *counters = cs_sketch_counters(watched);
    fill(watched, key_count);
    fill(plain, 2 * key_count);
    print_counters(counters, params);
    print_answers(watched);
    print_answers(plain);
    print_comparison(watched, plain);
    must(cs_sketch_merge(watched, plain, -3, &error));
    puts(cs_status_name(cs_sketch_add(watched, "heavy", 5, INT64_MIN + 1, NULL)));
    print_counters(counters, params);

    params.width /= 4;
    params.depth--;
    cs_sketch *shrunk = make(params);
    must(cs_sketch_merge(shrunk, plain, 1, &error));
    puts(cs_status_name(cs_sketch_merge(plain, shrunk, 1, NULL)));
    print_answers(shrunk);
    print_counters(cs_sketch_counters(shrunk), cs_sketch_params(shrunk));
    print_counters(cs_sketch_counters(plain), cs_sketch_params(plain));
    cs_sketch_free(shrunk);
    cs_sketch_free(plain);
    cs_sketch_free(watched);
}

int main(void)
{
    cs_params fitted = cs_params_default();
    must(cs_params_fit(&fitted, 0.05, 0.001, &error));
    printf("%" PRIu32 " x %" PRIu32 "\n", fitted.width, fitted.depth);
    for (uint64_t key_count = 20; key_count <= 20000; key_count *= 10) {
        exercise(cs_params_default(), key_count);
        exercise((cs_params){.width = 1000, .depth = 4, .seed = 9, .field = CS_M89}, key_count);
    }
    return EXIT_SUCCESS;
}
