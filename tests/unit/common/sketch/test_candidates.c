/* Which keys a sketch remembers by name. */
#include "tests/unit/common/sketch/model.h"

#include <stdio.h>

enum {
    MOST_CANDIDATES = 800 /* at the default `top` of 100 */
};

/* Adds `delta` to each of the integer keys from `first` on, in one batch. */
static void add_range(cs_sketch *sketch, uint64_t first, size_t count, int64_t delta)
{
    cs_batcher batcher = {0};
    for (size_t i = 0; i < count; i++)
        if (!cs_batcher_add_integer(&batcher, first + i, delta))
            ck_abort();
    cs_batch batch = cs_batcher_batch(&batcher);
    ck_assert_int_eq(cs_sketch_apply(sketch, &batch, NULL), CS_OK);
    cs_batcher_free(&batcher);
}

static size_t candidates_in_range(const cs_sketch *sketch, uint64_t first, size_t count)
{
    char digits[CS_DECIMAL_SIZE];
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        found += is_candidate(sketch, cs_key_spell(first + i, digits));
    return found;
}

/* A sketch whose set has overflowed, so that it has a threshold of about `weight`. */
static cs_sketch *crowded(uint64_t first, int64_t weight)
{
    cs_sketch *sketch = new_sketch(cs_params_default());
    add_range(sketch, first, 2000, weight);
    ck_assert_uint_le(sketch->candidates.members.count, MOST_CANDIDATES);
    return sketch;
}

START_TEST(a_key_is_kept_once_with_its_exact_bytes)
{
    static const char longest[CS_MAX_KEY_SIZE] = "x";
    const cs_span keys[] = {{"a\0b", 3},
                            {"\xff\xfe", 2},
                            {"0", 1},
                            {"1", 1},
                            {"042", 3},
                            {"18446744073709551615", 20},
                            {longest, sizeof longest}};
    cs_sketch *sketch = new_sketch(cs_params_default());
    add_range(sketch, UINT64_MAX, 3, 1);
    ck_assert_uint_eq(candidates_in_range(sketch, UINT64_MAX, 3), 3);
    for (size_t i = 0; i < 2 * CS_COUNT_OF(keys); i++)
        ck_assert_int_eq(cs_sketch_add(sketch, keys[i / 2].data, keys[i / 2].size, 1, NULL), CS_OK);
    ck_assert_uint_eq(sketch->candidates.members.count, CS_COUNT_OF(keys));

    for (size_t i = 0; i < CS_COUNT_OF(keys); i++)
        ck_assert_int_eq(cs_sketch_add(sketch, keys[i].data, keys[i].size, 999, NULL), CS_OK);
    add_range(sketch, 100, 5000, 1);
    for (size_t i = 0; i < CS_COUNT_OF(keys); i++)
        ck_assert(is_candidate(sketch, keys[i]));
    renew(&sketch);
    ck_assert_uint_eq(sketch->candidates.members.count, 0);
    cs_sketch_free(sketch);
}

START_TEST(top_0_keeps_nothing)
{
    cs_sketch *sketch = new_sketch((cs_params){.width = 64, .depth = 3, .field = CS_M61});
    add_text(sketch, "alice", 5);
    cs_sketch_nominate(sketch, cs_key_id(cs_span_of("alice"), 0), cs_span_of("alice"));
    ck_assert_uint_eq(sketch->candidates.members.count, 0);
    cs_sketch_free(sketch);
}

START_TEST(one_huge_delta_is_enough_in_either_direction)
{
    static const int64_t deltas[] = {1000000000000, -1000000000000, INT64_MAX - 1000000};
    cs_sketch *sketch = crowded(0, 1000);
    add_text(sketch, "whale", deltas[_i]);
    add_range(sketch, 10000, 5000, 2000);
    ck_assert(is_candidate(sketch, cs_span_of("whale")));
    cs_sketch_free(sketch);
}

/* Whichever row's turn it is, the key's counter there comes to 0. */
START_TEST(a_collision_in_one_row_cannot_hide_a_huge_delta)
{
    cs_sketch *sketch = crowded(0, 1000);
    cs_cell cell = model_cell(&sketch->counters->hash, _i, 777777);
    sketch->counters->wide[_i * sketch->params.width + cs_cell_bucket(cell)] =
        cs_cell_negative(cell) ? 1000000 : -1000000;
    measure(sketch);
    add_text(sketch, "777777", 1000000);
    ck_assert(is_candidate(sketch, cs_span_of("777777")));
    cs_sketch_free(sketch);
}

START_TEST(late_keys_that_grow_by_ones_are_found_at_any_depth)
{
    cs_params params = cs_params_default();
    params.depth = _i;
    cs_sketch *sketch = new_sketch(params);
    add_range(sketch, 0, 2000, 10);
    for (size_t round = 0; round < 100; round++)
        add_range(sketch, 5000, 50, 1);
    ck_assert_uint_eq(candidates_in_range(sketch, 5000, 50), 50);
    cs_sketch_free(sketch);
}

/* Each key keeps its place in the batch, so a sample taken at fixed places would miss most. */
START_TEST(sampling_finds_keys_just_above_a_high_threshold)
{
    cs_sketch *sketch = crowded(0, 1000);
    for (size_t round = 0; round < 1200; round++)
        add_range(sketch, 5000, _i, 1);
    ck_assert_uint_eq(candidates_in_range(sketch, 5000, _i), _i);
    cs_sketch_free(sketch);
}

START_TEST(light_keys_are_found_after_heavy_ones_cancel)
{
    cs_sketch *sketch = crowded(0, 1000000000000);
    if (_i == 0)
        add_range(sketch, 0, 2000, -1000000000000);
    else
        ck_assert_int_eq(cs_sketch_merge(sketch, sketch, -1, NULL), CS_OK);
    add_range(sketch, 5000, 20, 1);
    ck_assert_uint_eq(candidates_in_range(sketch, 5000, 20), 20);
    cs_sketch_free(sketch);
}

/* Here the heavy keys have negative counts, and deltas of 1 wear them down. */
START_TEST(light_keys_are_found_after_heavy_ones_fade_by_ones)
{
    cs_sketch *sketch = crowded(0, -20);
    for (size_t round = 0; round < 20; round++)
        add_range(sketch, 0, 2000, 1);
    add_range(sketch, 5000, 20, 1);
    ck_assert_uint_eq(candidates_in_range(sketch, 5000, 20), 20);
    cs_sketch_free(sketch);
}

START_TEST(a_key_that_is_second_everywhere_is_first_overall)
{
    cs_sketch *sum = new_sketch(cs_params_default());
    for (uint64_t node = 0; node < 4; node++) {
        char leader[16];
        snprintf(leader, sizeof leader, "leader%lu", node);
        cs_sketch *part = crowded(node * 10000, 100);
        add_text(part, leader, 1000);
        add_text(part, "runner-up", 900);
        ck_assert_int_eq(cs_sketch_merge(sum, part, 1, NULL), CS_OK);
        cs_sketch_free(part);
    }
    cs_key_count first;
    ck_assert_int_eq(cs_sketch_top(sum, 0.99, &first, &(size_t){1}, NULL), CS_OK);
    ck_assert(cs_span_is((cs_span){first.key, first.key_size}, "runner-up"));
    cs_sketch_free(sum);
}

/* The deltas differ, so that no collision can bring a member's estimate to 0. */
START_TEST(a_copy_has_the_same_candidates)
{
    cs_sketch *sketch = new_sketch(cs_params_default());
    for (int64_t key = 1; key <= 2000; key++)
        add_range(sketch, key, 1, 1000 + key);
    cs_sketch *copy = new_sketch(sketch->params);
    ck_assert_int_eq(cs_sketch_merge(copy, sketch, 1, NULL), CS_OK);
    ck_assert_uint_eq(copy->candidates.members.count, sketch->candidates.members.count);
    for (CS_EACH_MEMBER(key, &sketch->candidates.members))
        ck_assert(is_candidate(copy, cs_member_name(&sketch->candidates.members, key)));
    cs_sketch_free(copy);
    cs_sketch_free(sketch);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_key_is_kept_once_with_its_exact_bytes);
    tcase_add_test(tests, top_0_keeps_nothing);
    tcase_add_loop_test(tests, one_huge_delta_is_enough_in_either_direction, 0, 3);
    tcase_add_loop_test(tests, a_collision_in_one_row_cannot_hide_a_huge_delta, 0, 5);
    tcase_add_loop_test(tests, late_keys_that_grow_by_ones_are_found_at_any_depth, 1, 7);
    tcase_add_loop_test(tests, sampling_finds_keys_just_above_a_high_threshold, 1, 18);
    tcase_add_loop_test(tests, light_keys_are_found_after_heavy_ones_cancel, 0, 2);
    tcase_add_test(tests, light_keys_are_found_after_heavy_ones_fade_by_ones);
    tcase_add_test(tests, a_key_that_is_second_everywhere_is_first_overall);
    tcase_add_test(tests, a_copy_has_the_same_candidates);
}
