/* Keys that no counting table can hold on to, and that the candidates must find. */
#include "common/estimate/top.h"
#include "common/replica/merge.h"
#include "common/replica/view.h"
#include "tests/unit/unit.h"

enum {
    BATCH = 20000,
    NEEDLE = 7,
#ifdef SKETCHD_SANITIZED
    HAYSTACK = 5000000
#else
    HAYSTACK = 100000000
#endif
};

static cs_writer writer = {.id = 1, .incarnation = 2, .dice = 3};
static cs_parts parts;

static void create(void)
{
    cs_parts_init(&parts, cs_span_of("s"), &writer);
    cs_parts_create(&parts, &(cs_shape){.params = cs_params_default()}, 1);
}

/* Keys from `first` on, each with this delta, and with `needle` that one in place of the last. */
static void add_hay(uint64_t first, int64_t delta, bool needle)
{
    static uint64_t keys[BATCH];
    static int64_t deltas[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        keys[i] = cs_mix(first + i, 0);
        deltas[i] = delta;
    }
    keys[BATCH - 1] = needle ? NEEDLE : keys[BATCH - 1];
    cs_batch batch = {.count = BATCH, .integers = keys, .deltas = delta == 1 ? NULL : deltas};
    if (cs_parts_update(&parts, &batch, 1, NULL) != CS_OK)
        ck_abort();
}

static void assert_needle_is_first(bool with_head, double count)
{
    cs_view *view;
    const cs_estimator *estimator;
    cs_key_answer first;
    cs_ranking ranking;
    cs_top_request request = {.k = 1, .confidence = 0.99};
    ck_assert(!cs_view_open(&parts, CS_ALL_TIME, &view, NULL) &&
              !cs_view_head(view, &request.head, NULL) &&
              !cs_view_candidates(view, &request.candidates[0], NULL) &&
              !cs_view_estimator(view, (cs_purpose){with_head, true, 0.99}, &estimator, NULL) &&
              !cs_estimator_top(estimator, &request, &first, &ranking, NULL));
    ck_assert(ranking.count == 1 && cs_span_is((cs_span){first.key, first.key_size}, "7"));
    ck_assert(first.count.value.low <= count && count <= first.count.value.high);
    cs_view_close(view);
}

/* With the head and without, while the part is open and once it is only encoded. */
static void assert_found(double count)
{
    for (int i = 0; i < 4; i++) {
        if (i == 2) {
            cs_parts_close(&parts, parts.current);
            cs_parts_forget_view(&parts);
        }
        assert_needle_is_first(i % 2, count);
    }
    cs_parts_free(&parts);
}

START_TEST(a_key_of_5000_among_a_hundred_million_single_ones)
{
    create();
    for (uint64_t first = 0; first < HAYSTACK; first += BATCH)
        add_hay(first, 1, true);
    assert_found(HAYSTACK / (double)BATCH);
}

START_TEST(the_candidates_rest_only_while_the_head_leads)
{
    create();
    for (uint64_t key = 1000; key < 2000; key++) {
        cs_batch batch = {.count = 1, .integers = &key, .deltas = &(int64_t){100}};
        ck_assert_int_eq(cs_parts_update(&parts, &batch, 1, NULL), CS_OK);
    }
    add_hay(0, 1, true);
    const cs_sketch *sketch = parts.current->open;
    ck_assert(cs_sketch_head_leads(sketch) && sketch->candidates.members.count == 0);
    for (uint64_t first = BATCH; first < HAYSTACK; first += BATCH)
        add_hay(first, 1, true);
    ck_assert(!cs_sketch_head_leads(sketch));
    assert_found(HAYSTACK / (double)BATCH);
}

START_TEST(a_key_that_is_left_when_millions_have_come_and_gone)
{
    create();
    for (int round = 0; round < 2; round++) {
        for (uint64_t first = 0; first < 2000000; first += BATCH)
            add_hay(first, round ? -1 : 1, false);
        if (round == _i) {
            cs_batch batch = {
                .count = 1, .integers = &(uint64_t){NEEDLE}, .deltas = &(int64_t){_i ? 3 : 150}};
            ck_assert_int_eq(cs_parts_update(&parts, &batch, 1, NULL), CS_OK);
        }
    }
    assert_found(_i ? 3 : 150);
}

/* Keys that were added in the tail are taken away as members. Some of the runs have the part closed
 * in between, and some give the needle its count by ones. */
START_TEST(a_key_that_comes_after_unequal_ones_have_gone)
{
    static uint64_t keys[BATCH];
    static int64_t deltas[BATCH];
    cs_batch batch = {.count = BATCH, .integers = keys, .deltas = deltas};
    create();
    for (int64_t sign = 1; sign >= -1; sign -= 2) {
        for (uint64_t i = 0; i < BATCH; i++) {
            keys[i] = cs_mix(i, 0);
            deltas[i] = sign * (int64_t)(UINT64_C(1000) * BATCH / (1 + cs_mix(i, 1) % BATCH));
        }
        ck_assert_int_eq(cs_parts_update(&parts, &batch, 1, NULL), CS_OK);
    }
    if (_i & 1)
        cs_parts_close(&parts, parts.current);
    for (size_t i = 0; i < BATCH; i++)
        keys[i] = NEEDLE;
    deltas[0] = 500;
    batch = (cs_batch){_i & 2 ? 5000 : 1, .integers = keys, .deltas = _i & 2 ? NULL : deltas};
    ck_assert_int_eq(cs_parts_update(&parts, &batch, 1, NULL), CS_OK);
    assert_found(_i & 2 ? 5000 : 500);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_key_of_5000_among_a_hundred_million_single_ones);
    tcase_add_test(tests, the_candidates_rest_only_while_the_head_leads);
    tcase_add_loop_test(tests, a_key_that_is_left_when_millions_have_come_and_gone, 0, 2);
    tcase_add_loop_test(tests, a_key_that_comes_after_unequal_ones_have_gone, 0, 4);
}
