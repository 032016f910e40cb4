/* Parameters, updates, overflow, merging and shrinking. */
#include "tests/unit/common/sketch/model.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

static cs_params sized(uint32_t width, uint32_t depth)
{
    return (cs_params){.width = width, .depth = depth, .field = CS_M61, .top = 10};
}

static cs_sketch *filled(cs_params params)
{
    enum {
        KEYS = 3000
    };
    uint64_t keys[KEYS];
    int64_t deltas[KEYS];
    uint64_t state = 1;
    for (size_t i = 0; i < KEYS; i++) {
        keys[i] = cs_splitmix64(&state);
        deltas[i] = (int32_t)cs_splitmix64(&state);
    }
    cs_sketch *sketch = new_sketch(params);
    ck_assert_int_eq(cs_sketch_add_integers(sketch, keys, deltas, KEYS, NULL), CS_OK);
    return sketch;
}

/* A sketch of one row, with these counters. */
static cs_sketch *holding(const int64_t *counters, uint32_t width)
{
    cs_sketch *sketch = new_sketch(sized(width, 1));
    memcpy(sketch->counters->wide, counters, width * sizeof *counters);
    measure(sketch);
    return sketch;
}

START_TEST(bad_parameters_are_named)
{
    static const struct {
        cs_params params;
        const char *cause;
    } cases[] = {
        {{1, 5, 0, CS_M61, 0}, "width"},  {{CS_MAX_WIDTH + 1, 5, 0, CS_M61, 0}, "width"},
        {{16, 0, 0, CS_M61, 0}, "depth"}, {{16, CS_MAX_DEPTH + 1, 0, CS_M61, 0}, "depth"},
        {{16, 5, 0, 0, 0}, "field"},      {{16, 5, 0, CS_M89, CS_MAX_TOP + 1}, "top"},
    };
    for (size_t i = 0; i < CS_COUNT_OF(cases); i++) {
        cs_sketch *sketch = NULL;
        cs_error error;
        ck_assert_int_eq(cs_sketch_new(&cases[i].params, &sketch, &error), CS_INVALID);
        ck_assert_ptr_nonnull(strstr(error.message, cases[i].cause));
        ck_assert_ptr_null(sketch);
    }
}

START_TEST(keys_have_1_to_1024_bytes)
{
    static const char key[CS_MAX_KEY_SIZE + 1];
    cs_sketch *sketch = new_sketch(sized(16, 1));
    ck_assert_int_eq(cs_sketch_add(sketch, key, 0, 1, NULL), CS_INVALID);
    ck_assert_int_eq(cs_sketch_add(sketch, key, sizeof key, 1, NULL), CS_INVALID);
    ck_assert_int_eq(cs_sketch_add_integers(sketch, NULL, NULL, 0, NULL), CS_OK);
    ck_assert_uint_eq(sketch->bound, 0);
    ck_assert_int_eq(cs_sketch_add(sketch, key, sizeof key - 1, 1, NULL), CS_OK);
    cs_sketch_free(sketch);
}

START_TEST(the_whole_range_of_a_counter_is_usable)
{
    cs_sketch *sketch = new_sketch(sized(2, 1));
    uint64_t key = 0;
    while (model_cell(&sketch->counters->hash, 0, key) != cs_cell_of(0, false))
        key++;
    const struct {
        int64_t delta;
        cs_status status;
        int64_t counter;
    } steps[] = {{INT64_MIN, CS_OK, INT64_MIN},
                 {-1, CS_OVERFLOW, INT64_MIN},
                 {INT64_MAX, CS_OK, -1},
                 {INT64_MIN, CS_OVERFLOW, -1},
                 {1, CS_OK, 0},
                 {INT64_MAX, CS_OK, INT64_MAX},
                 {1, CS_OVERFLOW, INT64_MAX},
                 {INT64_MIN, CS_OK, -1}};
    for (size_t i = 0; i < CS_COUNT_OF(steps); i++) {
        ck_assert_int_eq(cs_sketch_add_integers(sketch, &key, &steps[i].delta, 1, NULL),
                         steps[i].status);
        ck_assert_int_eq(sketch->counters->wide[0], steps[i].counter);
    }
    cs_sketch_free(sketch);
}

START_TEST(a_refused_batch_names_its_key_and_leaves_no_trace)
{
    cs_sketch *sketch = new_sketch(cs_params_default());
    cs_sketch *twin = new_sketch(cs_params_default());
    add_text(sketch, "full", INT64_MAX);
    add_text(twin, "full", INT64_MAX);
    cs_batcher batcher = {0};
    for (uint64_t key = 0; key < 1000; key++)
        ck_assert(cs_batcher_add_integer(&batcher, key, 0));
    ck_assert(cs_batcher_add(&batcher, cs_span_of("other"), 12345));
    ck_assert(cs_batcher_add(&batcher, cs_span_of("full"), 2));
    cs_batch batch = cs_batcher_batch(&batcher);
    cs_error error;
    ck_assert_int_eq(cs_sketch_apply(sketch, &batch, &error), CS_OVERFLOW);
    ck_assert_ptr_nonnull(strstr(error.message, "\"full\""));
    ck_assert(same_counters(sketch, twin));
    ck_assert_uint_eq(sketch->candidates.members.count, 1);
    cs_batcher_free(&batcher);
    cs_sketch_free(twin);
    cs_sketch_free(sketch);
}

/* Fills the batcher, and adds the same to the model. Returns whether all of it fitted. */
static bool draw_batch(const cs_hash *hash, uint64_t *state, cs_batcher *batcher, __int128 *model)
{
    uint64_t choice = cs_splitmix64(state);
    bool fits = true;
    cs_batcher_clear(batcher);
    for (size_t count = 1 + choice % 40; count > 0; count--) {
        char digits[CS_DECIMAL_SIZE];
        uint64_t key = cs_splitmix64(state) % 100;
        int64_t delta = (int64_t)cs_splitmix64(state) >> (choice >> 8) % 12;
        if (!(choice >> 63 ? cs_batcher_add(batcher, cs_key_spell(key, digits), delta)
                           : cs_batcher_add_integer(batcher, key, delta)))
            ck_abort();
        fits &= model_add(hash, model, key, delta);
    }
    return fits;
}

START_TEST(huge_deltas_are_applied_or_refused_just_as_in_the_model)
{
    enum {
        WIDTH = 512,
        DEPTH = 3,
        CELLS = WIDTH * DEPTH
    };
    static __int128 model[CELLS];
    static __int128 trial[CELLS];
    cs_sketch *sketch = new_sketch(sized(WIDTH, DEPTH));
    cs_batcher batcher = {0};
    size_t refused = 0;
    for (uint64_t round = 0, state = 0; round < 2000; round++) {
        if (round % 50 == 0) {
            renew(&sketch);
            memset(model, 0, sizeof model);
        }
        bool fits = draw_batch(&sketch->counters->hash, &state, &batcher,
                               memcpy(trial, model, sizeof model));
        cs_batch batch = cs_batcher_batch(&batcher);
        ck_assert_int_eq(cs_sketch_apply(sketch, &batch, NULL), fits ? CS_OK : CS_OVERFLOW);
        if (fits)
            memcpy(model, trial, sizeof model);
        refused += !fits;
        assert_matches_model(sketch, model);
    }
    ck_assert(refused > 100 && refused < 1000);
    cs_batcher_free(&batcher);
    cs_sketch_free(sketch);
}

/* Small keys, 0 among them, are hot. A long flat stretch turns the head over. */
START_TEST(the_head_changes_no_counter)
{
    static const size_t counts[] = {1023, 1024, 2049, 8191, 8193, 300000, 20000};
    cs_sketch *whole = new_sketch(sized(1000, 3));
    cs_sketch *singly = new_sketch(sized(1000, 3));
    cs_batcher batcher = {0};
    for (uint64_t n = 0, state = 0; n < CS_COUNT_OF(counts); n++) {
        cs_batcher_clear(&batcher);
        for (size_t i = 0; i < counts[n]; i++) {
            uint64_t draw = cs_splitmix64(&state);
            uint64_t key = i >= 10000 && i < 50000 ? draw : draw >> (48 + draw % 16);
            char text[24];
            snprintf(text, sizeof text, _i == 1 && key % 2 ? "k%lu" : "%lu", key);
            add_text(singly, text, 1);
            if (!(_i ? cs_batcher_add(&batcher, cs_span_of(text), 1)
                     : cs_batcher_add_integer(&batcher, key, 1)))
                ck_abort();
        }
        cs_batch batch = cs_batcher_batch(&batcher);
        ck_assert_int_eq(cs_sketch_apply(whole, &batch, NULL), CS_OK);
        ck_assert(same_counters(whole, singly));
    }
    ck_assert(cs_members_find(&whole->head.members, 0));
    ck_assert(
        cs_members_find(&whole->head.members, cs_key_id(cs_span_of(_i == 1 ? "k1" : "1"), 0)));
    cs_batcher_free(&batcher);
    cs_sketch_free(singly);
    cs_sketch_free(whole);
}

START_TEST(the_bound_comes_down_again_after_deltas_cancel)
{
    cs_sketch *sketch = new_sketch(sized(1024, 5));
    add_text(sketch, "passing", INT64_MAX);
    add_text(sketch, "passing", -INT64_MAX);
    for (size_t i = 0; i < 1024; i++)
        add_text(sketch, "staying", 1);
    ck_assert_uint_eq(sketch->bound, 1024);
    cs_sketch_free(sketch);
}

START_TEST(shrinking_gives_the_very_sketch_of_the_smaller_size)
{
    static const uint32_t widths[] = {2, 3, 7, 1000, 21000};
    cs_params params = {21000, 7, 99, _i ? CS_M89 : CS_M61, 0};
    cs_sketch *large = filled(params);
    for (size_t i = 0; i < CS_COUNT_OF(widths); i++) {
        params.width = widths[i];
        params.depth = 1 + i;
        cs_sketch *direct = filled(params);
        cs_sketch *shrunk = new_sketch(params);
        ck_assert_int_eq(cs_sketch_merge(shrunk, large, 1, NULL), CS_OK);
        ck_assert(same_counters(shrunk, direct));
        cs_sketch_free(shrunk);
        cs_sketch_free(direct);
    }
    cs_sketch_free(large);
}

START_TEST(a_merge_adds_a_multiple_even_of_the_sketch_itself)
{
    static const int64_t weights[] = {1, -1, 0, 5, -1000};
    cs_sketch *original = filled(sized(1001, 3));
    __int128 expected[1001 * 3];
    for (size_t n = 0; n < 2 * CS_COUNT_OF(weights); n++) {
        cs_sketch *sum = filled(original->params);
        ck_assert_int_eq(cs_sketch_merge(sum, n % 2 ? sum : original, weights[n / 2], NULL), CS_OK);
        for (size_t i = 0; i < CS_COUNT_OF(expected); i++)
            expected[i] = (__int128)original->counters->wide[i] * (1 + weights[n / 2]);
        assert_matches_model(sum, expected);
        cs_sketch_free(sum);
    }
    cs_sketch_free(original);
}

START_TEST(a_merge_is_judged_on_its_exact_result)
{
    static const struct {
        int64_t before, run[3], weight;
        bool fits;
        int64_t after;
    } cases[] = {
        {0, {INT64_MAX, INT64_MAX, -INT64_MAX}, 1, true, INT64_MAX},
        {INT64_MIN, {INT64_MAX, INT64_MAX, 1}, 1, true, INT64_MAX},
        {INT64_MIN, {INT64_MAX, INT64_MAX, 2}, 1, false, INT64_MIN},
        {-1, {INT64_MIN}, -1, true, INT64_MAX},
        {0, {INT64_MIN}, -1, false, 0},
        {0, {1}, INT64_MIN, true, INT64_MIN},
        {5, {INT64_MIN, INT64_MIN, INT64_MIN}, INT64_MIN, false, 5},
        {5, {1LL << 32}, 1LL << 32, false, 5},
    };
    for (size_t i = 0; i < CS_COUNT_OF(cases); i++) {
        const int64_t *run = cases[i].run;
        cs_sketch *sum = holding((int64_t[]){0, cases[i].before}, 2);
        cs_sketch *other = holding((int64_t[]){1, 0, 0, run[0], run[1], run[2]}, 6);
        ck_assert_int_eq(cs_sketch_merge(sum, other, cases[i].weight, NULL),
                         cases[i].fits ? CS_OK : CS_OVERFLOW);
        assert_matches_model(sum,
                             (__int128[]){cases[i].fits ? cases[i].weight : 0, cases[i].after});
        cs_sketch_free(other);
        cs_sketch_free(sum);
    }
}

START_TEST(a_merge_of_unlike_sketches_is_refused_with_the_reason)
{
    static const struct {
        cs_params params;
        const char *cause;
    } cases[] = {{{16, 3, 1, CS_M61, 0}, "seed"},
                 {{16, 3, 0, CS_M89, 0}, "field"},
                 {{16, 2, 0, CS_M61, 0}, "depth"},
                 {{24, 3, 0, CS_M61, 0}, "width"},
                 {{8, 3, 0, CS_M61, 0}, "width"}};
    cs_sketch *sketch = new_sketch(sized(16, 3));
    for (size_t i = 0; i < CS_COUNT_OF(cases); i++) {
        cs_sketch *other = filled(cases[i].params);
        cs_error error;
        ck_assert_int_eq(cs_sketch_merge(sketch, other, 1, &error), CS_CONFLICT);
        ck_assert_ptr_nonnull(strstr(error.message, cases[i].cause));
        cs_sketch_free(other);
    }
    assert_matches_model(sketch, (__int128[16 * 3]){0});
    cs_sketch_free(sketch);
}

static size_t resident_pages(const cs_sketch *sketch)
{
    unsigned char pages[256] = {0};
    size_t size = cs_params_cells(&sketch->params) * sizeof(int64_t);
    ck_assert_int_eq(mincore(sketch->counters->wide, size, pages), 0);
    size_t count = 0;
    for (size_t i = 0; i < sizeof pages; i++)
        count += pages[i] & 1;
    return count;
}

START_TEST(a_near_empty_sketch_takes_a_page_a_row)
{
    cs_sketch *sketch = new_sketch(cs_params_default());
    cs_sketch *sum = new_sketch(cs_params_default());
    add_text(sketch, "alice", 1);
    ck_assert_uint_le(resident_pages(sketch), sketch->params.depth);
    ck_assert_int_eq(cs_sketch_merge(sum, sketch, 1, NULL), CS_OK);
    ck_assert_uint_le(resident_pages(sum), sum->params.depth);
    renew(&sum);
    ck_assert_uint_eq(resident_pages(sum), 0);
    cs_sketch_free(sum);
    cs_sketch_free(sketch);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, bad_parameters_are_named);
    tcase_add_test(tests, keys_have_1_to_1024_bytes);
    tcase_add_test(tests, the_whole_range_of_a_counter_is_usable);
    tcase_add_test(tests, a_refused_batch_names_its_key_and_leaves_no_trace);
    tcase_add_test(tests, huge_deltas_are_applied_or_refused_just_as_in_the_model);
    tcase_add_loop_test(tests, the_head_changes_no_counter, 0, 3);
    tcase_add_test(tests, the_bound_comes_down_again_after_deltas_cancel);
    tcase_add_loop_test(tests, shrinking_gives_the_very_sketch_of_the_smaller_size, 0, 2);
    tcase_add_test(tests, a_merge_adds_a_multiple_even_of_the_sketch_itself);
    tcase_add_test(tests, a_merge_is_judged_on_its_exact_result);
    tcase_add_test(tests, a_merge_of_unlike_sketches_is_refused_with_the_reason);
    tcase_add_test(tests, a_near_empty_sketch_takes_a_page_a_row);
}
