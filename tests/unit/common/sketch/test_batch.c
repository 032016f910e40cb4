/* Collecting updates into batches, and turning their keys into ids. */
#include "common/base/text.h"
#include "tests/unit/common/sketch/model.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

START_TEST(integers_stay_integers_and_ones_take_no_room)
{
    cs_batcher batcher = {0};
    ck_assert_uint_eq(cs_batcher_batch(&batcher).count, 0);
    ck_assert(cs_batcher_add_integer(&batcher, 7, 1));
    ck_assert(cs_batcher_add_integer(&batcher, UINT64_MAX, 1));
    cs_batch batch = cs_batcher_batch(&batcher);
    ck_assert(batch.count == 2 && batch.integers[0] == 7 && batch.integers[1] == UINT64_MAX);
    ck_assert(!batch.deltas && !batch.sizes);
    ck_assert_uint_eq(cs_batch_weight(&batch), 2);
    cs_batcher_free(&batcher);
}

START_TEST(text_has_integers_spelled_and_a_delta_has_ones_filled_in)
{
    cs_batcher batcher = {0};
    ck_assert(cs_batcher_add_integer(&batcher, 0, 1));
    ck_assert(cs_batcher_add_integer(&batcher, UINT64_MAX, 1));
    ck_assert(cs_batcher_add(&batcher, cs_span_of("alice"), -3));
    ck_assert(cs_batcher_add_integer(&batcher, 42, 1));
    cs_batch batch = cs_batcher_batch(&batcher);
    ck_assert(batch.count == 4 && !batch.integers);
    ck_assert(cs_span_is(batch.text, "018446744073709551615alice42"));
    ck_assert_mem_eq(batch.sizes, ((uint16_t[]){1, 20, 5, 2}), 4 * sizeof(uint16_t));
    ck_assert_mem_eq(batch.deltas, ((int64_t[]){1, 1, -3, 1}), 4 * sizeof(int64_t));
    ck_assert_uint_eq(cs_batch_weight(&batch), 6);

    cs_batcher_clear(&batcher);
    ck_assert(cs_batcher_add_integer(&batcher, 5, 1));
    batch = cs_batcher_batch(&batcher);
    ck_assert(batch.count == 1 && batch.integers[0] == 5 && !batch.deltas);
    cs_batcher_free(&batcher);
}

START_TEST(weight_is_exact_until_it_saturates)
{
    const int64_t deltas[] = {INT64_MIN, INT64_MAX - 1, -2, INT64_MIN};
    const uint64_t weights[] = {0, (uint64_t)1 << 63, UINT64_MAX - 1, UINT64_MAX, UINT64_MAX};
    for (size_t count = 0; count < CS_COUNT_OF(weights); count++)
        ck_assert_uint_eq(cs_batch_weight(&(cs_batch){.count = count, .deltas = deltas}),
                          weights[count]);
}

static uint64_t plain_id(cs_span key, uint64_t seed)
{
    uint64_t id;
    char digits[CS_DECIMAL_SIZE];
    if (cs_parse_u64(key, &id) && cs_span_equal(cs_key_spell(id, digits), key))
        return id;
    return XXH3_64bits_withSeed(key.data, key.size, seed);
}

/* Numbers of every length, many of them spoilt by one byte. */
static void add_near_numbers(cs_batcher *batcher)
{
    for (uint64_t n = 0, state = 0; n < 50000; n++) {
        char key[26];
        size_t size = 1 + cs_splitmix64(&state) % sizeof key;
        for (size_t i = 0; i < size; i++)
            key[i] = (char)('0' + cs_splitmix64(&state) % 10);
        if (n % 2)
            key[cs_splitmix64(&state) % size] = (char)cs_splitmix64(&state);
        if (!cs_batcher_add(batcher, (cs_span){key, size}, 1))
            ck_abort();
    }
}

START_TEST(the_fast_ways_to_an_id_agree_with_the_plain_one)
{
    static const char *const edges[] = {"18446744073709551615",
                                        "18446744073709551616",
                                        "00",
                                        "0",
                                        "99999999",
                                        "100000000",
                                        "1/",
                                        "1:",
                                        "7"};
    cs_batcher batcher = {0};
    add_near_numbers(&batcher);
    for (size_t i = 0; i < CS_COUNT_OF(edges); i++)
        ck_assert(cs_batcher_add(&batcher, cs_span_of(edges[i]), 1));
    cs_batch batch = cs_batcher_batch(&batcher);
    /* To the byte, so that the sanitizer sees a read past the last key. */
    char *text = memcpy(malloc(batch.text.size), batch.text.data, batch.text.size);
    uint64_t *ids = malloc(batch.count * sizeof *ids);
    cs_span rest = cs_key_ids((cs_span){text, batch.text.size}, batch.sizes, batch.count, _i, ids);
    ck_assert_uint_eq(rest.size, 0);
    for (size_t i = 0, at = 0; i < batch.count; at += batch.sizes[i++]) {
        cs_span key = {text + at, batch.sizes[i]};
        if (ids[i] != plain_id(key, _i) || cs_key_id(key, _i) != ids[i])
            ck_abort_msg("wrong id for \"%s\"", CS_SHOW(key));
    }
    /* From every start, since a run of numbers at the front takes a path of its own. */
    for (size_t i = 0, at = 0; i < batch.count; at += batch.sizes[i++]) {
        uint64_t few[4];
        size_t count = CS_MIN(batch.count - i, CS_COUNT_OF(few));
        cs_key_ids((cs_span){text + at, batch.text.size - at}, batch.sizes + i, count, _i, few);
        if (memcmp(few, ids + i, count * sizeof *few) != 0)
            ck_abort_msg("wrong ids from key %zu on", i);
    }
    free(ids);
    free(text);
    cs_batcher_free(&batcher);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, integers_stay_integers_and_ones_take_no_room);
    tcase_add_test(tests, text_has_integers_spelled_and_a_delta_has_ones_filled_in);
    tcase_add_test(tests, weight_is_exact_until_it_saturates);
    tcase_add_loop_test(tests, the_fast_ways_to_an_id_agree_with_the_plain_one, 0, 2);
}
