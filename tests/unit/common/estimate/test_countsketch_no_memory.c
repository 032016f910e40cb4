/* Every allocation under libcountsketch's public API fails in turn. A call must then say so and
 * change nothing, or succeed in full. */
#include "common/base/bytes.h"
#include "tests/unit/failing_alloc.h"
#include "tests/unit/unit.h"

#include <countsketch_mersenne.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    KEYS = 40,
    MANY_KEYS = 300,
    HEAVY_COUNT = 1000
};

static cs_error error;

static bool succeeded(cs_status status)
{
    if (status == CS_OK)
        return true;
    ck_assert(failing_alloc_struck());
    ck_assert_int_eq(status, CS_NO_MEMORY);
    ck_assert_int_eq(error.status, CS_NO_MEMORY);
    error = (cs_error){0};
    return false;
}

static void assert_count(const cs_sketch *sketch, const char *key, double expected)
{
    cs_estimate count;
    ck_assert_int_eq(cs_sketch_count(sketch, key, strlen(key), 0.99, &count, NULL), CS_OK);
    ck_assert_double_eq(count.estimate, expected);
}

/* Ever heavier keys with ever longer names keep the candidates turning over. */
static void add_text_keys(cs_sketch *sketch)
{
    for (int i = 1; i <= KEYS; i++) {
        char key[CS_MAX_KEY_SIZE];
        size_t size = (size_t)snprintf(key, sizeof key, "key%*d", 20 * i, i);
        assert_count(sketch, key, succeeded(cs_sketch_add(sketch, key, size, i, &error)) ? i : 0);
    }
}

/* Returns the count of the key 7. */
static int64_t fill(cs_sketch *sketch)
{
    add_text_keys(sketch);
    const uint64_t keys[] = {7, 8, 7};
    const int64_t deltas[] = {HEAVY_COUNT - 1, -500, 1};
    bool added = succeeded(cs_sketch_add_integers(sketch, keys, deltas, 3, &error));
    assert_count(sketch, "7", added ? HEAVY_COUNT : 0);
    return added ? HEAVY_COUNT : 0;
}

static void query(const cs_sketch *a, const cs_sketch *b)
{
    cs_estimate f2;
    ck_assert_int_eq(cs_sketch_f2(a, 0.99, &f2, NULL), CS_OK);

    cs_key_count top[3];
    size_t count = CS_COUNT_OF(top);
    if (!succeeded(cs_sketch_top(a, 0.99, top, &count, &error)))
        ck_assert_uint_eq(count, CS_COUNT_OF(top));
    else if (!failing_alloc_struck())
        ck_assert(count == 3 && cs_span_is((cs_span){top[0].key, top[0].key_size}, "7"));

    cs_comparison comparison = {.cosine.estimate = -2};
    if (succeeded(cs_sketch_compare(a, b, 0.99, &comparison, &error)))
        ck_assert_double_ge(comparison.cosine.estimate, -1);
    else
        ck_assert_double_eq(comparison.cosine.estimate, -2);
}

static cs_sketch *try_new(uint32_t width)
{
    cs_params params = cs_params_default();
    params.width = width;
    params.top = 4;
    cs_sketch *sketch = NULL;
    bool made = succeeded(cs_sketch_new(&params, &sketch, &error));
    ck_assert(made == (sketch != NULL));
    return sketch;
}

static void use_sketches(void *unused)
{
    (void)unused;
    cs_sketch *wide = try_new(6000);
    cs_sketch *narrow = try_new(3000);
    cs_sketch *other = try_new(4000);
    if (wide && narrow && other) {
        int64_t count = fill(wide);
        bool merged = succeeded(cs_sketch_merge(narrow, wide, -2, &error));
        assert_count(narrow, "7", merged ? -2 * count : 0);
        fill(other);
        query(wide, other);
    }
    cs_sketch_free(wide);
    cs_sketch_free(narrow);
    cs_sketch_free(other);
}

static void query_with_heads(const cs_sketch *a, const cs_sketch *b)
{
    cs_skew skew;
    cs_answer count;
    cs_key_answer top[1];
    cs_ranking ranking;
    cs_contrast contrast;
    if (succeeded(cs_sketch_f2_v2(a, 0.99, &skew, &error)))
        ck_assert_double_eq(skew.total.estimate, 2 * MANY_KEYS + 2 * HEAVY_COUNT);
    if (succeeded(cs_sketch_count_v2(a, "0", 1, 0.99, &count, &error)))
        ck_assert(count.value.low <= 2 * HEAVY_COUNT + 2 &&
                  count.value.high >= 2 * HEAVY_COUNT + 2);
    if (succeeded(cs_sketch_top_v2(a, 0.99, top, 1, &ranking, &error)) && !failing_alloc_struck())
        ck_assert(ranking.count == 1 && cs_span_is((cs_span){top[0].key, top[0].key_size}, "0"));
    if (succeeded(cs_sketch_compare_v2(a, b, 0.99, &contrast, &error)))
        ck_assert_double_eq(contrast.distance.value.low, 0);
}

/* More keys than the head holds, in batches large enough to be summed first. */
static void save_and_load(void *unused)
{
    (void)unused;
    uint64_t keys[MANY_KEYS];
    int64_t deltas[MANY_KEYS];
    for (size_t i = 0; i < MANY_KEYS; i++) {
        keys[i] = i;
        deltas[i] = i == 0 ? HEAVY_COUNT + 1 : 1;
    }
    cs_sketch *sketch = try_new(512);
    cs_sketch *loaded = NULL;
    void *bytes = NULL;
    size_t size;
    if (sketch && succeeded(cs_sketch_add_integers(sketch, keys, deltas, MANY_KEYS, &error)) &&
        succeeded(cs_sketch_add_integers(sketch, keys, deltas, MANY_KEYS, &error)) &&
        succeeded(cs_sketch_save(sketch, &bytes, &size, &error)) &&
        succeeded(cs_sketch_load(bytes, size, &loaded, &error))) {
        ck_assert_mem_eq(cs_sketch_counters(loaded), cs_sketch_counters(sketch),
                         sizeof(int64_t) * 512 * cs_sketch_params(sketch).depth);
        query_with_heads(loaded, sketch);
    }
    free(bytes);
    cs_sketch_free(loaded);
    cs_sketch_free(sketch);
}

static void use_a_large_sketch(void *unused)
{
    (void)unused;
    cs_sketch_free(try_new(1 << 20));
}

static void use_a_divisor(void *unused)
{
    (void)unused;
    cs_divisor *divisor = NULL;
    bool made = succeeded(cs_divisor_new(255, 19, &divisor, &error));
    ck_assert(made == (divisor != NULL));
    cs_divisor_free(divisor);
}

static void (*const scenarios[])(void *) = {use_sketches, save_and_load, use_a_large_sketch,
                                            use_a_divisor};

START_TEST(every_allocation_may_fail)
{
    ck_assert_uint_gt(failing_alloc_sweep(scenarios[_i], NULL), 0);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_allocation_may_fail, 0, CS_COUNT_OF(scenarios));
}
