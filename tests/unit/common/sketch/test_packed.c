#include "common/sketch/packed.h"
#include "tests/unit/unit.h"

static cs_counters *new_counters(uint32_t width, uint32_t depth, cs_counter_type type)
{
    return cs_counters_new(&(cs_params){.width = width, .depth = depth, .field = CS_M61}, type);
}

START_TEST(every_size_of_value_comes_back)
{
    const int bits = _i;
    cs_counters *counters = new_counters(67, 3, CS_INT64);
    size_t cells = cs_params_cells(&counters->params);
    uint64_t state = (uint64_t)bits;
    for (size_t i = 0; i < cells; i += 1 + cs_splitmix64(&state) % 3)
        counters->wide[i] = (int64_t)cs_splitmix64(&state) >> (64 - bits);
    counters->wide[0] = INT64_MAX >> (64 - bits);
    counters->wide[cells - 1] = INT64_MIN >> (64 - bits);

    cs_buf packed = {0};
    uint64_t bound;
    cs_packed_put(&packed, counters);
    ck_assert(cs_packed_check(cs_buf_span(&packed), cells, &bound));
    ck_assert_uint_eq(bound, UINT64_C(1) << (bits - 1));

    cs_counters *copy = new_counters(67, 3, CS_INT16); /* which widens as far as it must */
    cs_packed_add(copy, cs_buf_span(&packed), bound, 1);
    for (size_t i = 0; i < cells; i++)
        ck_assert_int_eq(cs_counter_at(copy, i), counters->wide[i]);
    cs_packed_add(copy, cs_buf_span(&packed), bound, -1);
    cs_counters_measure(copy);
    ck_assert_uint_eq(copy->bound, 0);
    cs_buf_free(&packed);
    cs_counters_free(copy);
    cs_counters_free(counters);
}

START_TEST(ten_keys_take_under_a_kibibyte)
{
    cs_counters *counters = new_counters(16384, 5, CS_INT16);
    const uint64_t keys[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10};
    cs_counters_add_block(counters, &(cs_block){.count = 10, .ids = keys});
    cs_buf packed = {0};
    cs_packed_put(&packed, counters);
    ck_assert_uint_gt(packed.size, 50);
    ck_assert_uint_lt(packed.size, 1024);
    cs_buf_free(&packed);
    cs_counters_free(counters);
}

static const struct {
    uint32_t block;
    uint64_t bitmap;
    uint8_t size;
    size_t value_bytes;
    bool valid;
} second_blocks[] = {
    {1, 1 << 5, 2, 2, true},  /* the last counter of 70 */
    {1, 1 << 6, 2, 2, false}, /* past the last */
    {0, 1 << 5, 2, 2, false}, /* the first block again */
    {1, 0, 2, 0, false},      {1, 1, 0, 0, false}, {1, 1, 9, 9, false}, {1, 3, 2, 3, false},
};

START_TEST(malformed_blocks_are_refused)
{
    cs_buf packed = {0};
    cs_packed_put(&packed,
                  &(cs_counters){.params = {.width = 1, .depth = 1}, .wide = (int64_t[]){7}});
    cs_buf_put_u32(&packed, second_blocks[_i].block);
    cs_buf_put_u64(&packed, second_blocks[_i].bitmap);
    cs_buf_put_u8(&packed, second_blocks[_i].size);
    cs_buf_put(&packed, "123456789", second_blocks[_i].value_bytes);
    uint64_t bound;
    ck_assert(cs_packed_check(cs_buf_span(&packed), 70, &bound) == second_blocks[_i].valid);
    cs_buf_free(&packed);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_size_of_value_comes_back, 1, 65);
    tcase_add_test(tests, ten_keys_take_under_a_kibibyte);
    tcase_add_loop_test(tests, malformed_blocks_are_refused, 0, CS_COUNT_OF(second_blocks));
}
