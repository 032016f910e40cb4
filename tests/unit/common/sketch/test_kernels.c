/* Every kernel against the model, where kernels go wrong: at edges of blocks and of buckets. */
#include "common/base/pages.h"
#include "tests/unit/common/sketch/every_kernel.h"
#include "tests/unit/common/sketch/model.h"

#include <fenv.h>
#include <stdlib.h>

typedef unsigned __int128 u128;

static const cs_field fields[] = {CS_M61, CS_M89};

/* Of every size, with long runs of ones among them to provoke carries. */
static uint64_t awkward_id(uint64_t *state)
{
    uint64_t choice = cs_splitmix64(state);
    uint64_t id = choice & 64 ? cs_splitmix64(state) : UINT64_MAX - (choice >> 60);
    return choice & 128 ? id : id >> choice % 64;
}

/* Every third block has only short ids, which take a path of their own. */
static void fill_block(uint64_t *ids, uint64_t round, uint64_t *state)
{
    for (size_t i = 0; i < CS_BLOCK_KEYS; i++)
        ids[i] = awkward_id(state) & (round % 3 == 0 ? UINT32_MAX : UINT64_MAX);
    ids[round % CS_BLOCK_KEYS] = (uint64_t)UINT32_MAX + 1;
}

/* Asserts that every kernel puts each key where the model does. */
static void check_places(const cs_hash *hash, const uint64_t *ids, size_t count, int64_t *counters)
{
    static cs_cell expected[CS_MAX_DEPTH][CS_BLOCK_KEYS];
    for (size_t row = 0; row < hash->depth; row++)
        for (size_t i = 0; i < count; i++)
            expected[row][i] = model_cell(hash, row, ids[i]);
    for (size_t k = 0; tested_kernel(k); k++) {
        cs_plan plan;
        cs_block block = {.count = count, .ids = ids};
        cs_plan_init(&plan, tested_kernel(k), hash);
        plan.kernel->add(hash, plan.sums, &block, counters);
        for (size_t row = 0; row < hash->depth; row++)
            for (size_t i = 0; i < count; i++)
                if (cs_cell_of(block.rows[row].buckets[i], block.rows[row].signs[i] < 0) !=
                    expected[row][i])
                    ck_abort_msg("%s misplaces id %lu at width %u", plan.kernel->name, ids[i],
                                 hash->width);
    }
}

static void check_length(cs_params params, size_t count, bool with_deltas)
{
    uint64_t state = count;
    uint64_t *ids = malloc(count * sizeof *ids); /* to the byte, for the sanitizer's sake */
    int64_t *deltas = with_deltas ? malloc(count * sizeof *deltas) : NULL;
    __int128 *expected = calloc(cs_params_cells(&params), sizeof *expected);
    cs_sketch *sketch = new_sketch(params);
    for (size_t i = 0; i < count; i++) {
        ids[i] = awkward_id(&state);
        if (deltas)
            deltas[i] = (int64_t)cs_splitmix64(&state) >> 12;
        model_add(&sketch->counters->hash, expected, ids[i], deltas ? deltas[i] : 1);
    }
    for (size_t k = 0; tested_kernel(k); k++) {
        renew(&sketch);
        cs_plan_init(&sketch->counters->plan, tested_kernel(k), &sketch->counters->hash);
        ck_assert_int_eq(cs_sketch_add_integers(sketch, ids, deltas, count, NULL), CS_OK);
        assert_matches_model(sketch, expected);
    }
    cs_sketch_free(sketch);
    free(expected);
    free(deltas);
    free(ids);
}

START_TEST(kernels_agree_at_every_length_around_the_edges)
{
    static const uint32_t widths[] = {2, 7, 1000, 1024};
    for (size_t count = 1; count <= 2 * CS_BLOCK_KEYS + 33; count++) {
        if (count % CS_BLOCK_KEYS > 33 && count % CS_BLOCK_KEYS < CS_BLOCK_KEYS - 17)
            continue;
        cs_params params = {widths[count % 4], 1 + count % CS_MAX_DEPTH, count, fields[_i], 0};
        check_length(params, count, false);
        check_length(params, count, true);
    }
}

/* Narrow counters wrap, so each kernel is held to the model modulo their range. */
START_TEST(kernels_agree_on_narrow_counters)
{
    enum {
        CELLS = 3 * 50
    };
    cs_hash hash;
    cs_hash_init(&hash, &(cs_params){50, 3, 1, fields[_i % 2], 0});
    cs_counter_type type = _i < 2 ? CS_INT16 : CS_INT32;
    for (uint64_t count = 1, state = 0; count <= CS_BLOCK_KEYS; count += count < 20 ? 1 : 59) {
        uint64_t ids[CS_BLOCK_KEYS];
        int64_t deltas[CS_BLOCK_KEYS];
        __int128 expected[CELLS] = {0};
        fill_block(ids, count, &state);
        for (size_t i = 0; i < count; i++) {
            deltas[i] = (int16_t)cs_splitmix64(&state);
            model_add(&hash, expected, ids[i], deltas[i] + 1);
        }
        for (size_t k = 0; tested_kernel(k); k++) {
            cs_plan plan;
            cs_plan_init(&plan, tested_kernel(k), &hash);
            void *counters = calloc(CELLS, cs_counter_size(type));
            cs_block block = {.count = count, .ids = ids, .counter_type = type};
            plan.kernel->add(&hash, plan.sums, &block, counters);
            block.deltas = deltas;
            plan.kernel->add(&hash, plan.sums, &block, counters);
            for (size_t i = 0; i < CELLS; i++)
                if (type == CS_INT16 ? ((int16_t *)counters)[i] != (int16_t)expected[i]
                                     : ((int32_t *)counters)[i] != (int32_t)expected[i])
                    ck_abort_msg("%s is wrong for %lu keys", plan.kernel->name, count);
            free(counters);
        }
    }
}

/* At the greatest widths a quarter of the keys are in doubt, so a loose error bound would show. */
START_TEST(kernels_agree_at_great_widths_in_every_rounding_mode)
{
    static const int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    const size_t size = CS_MAX_WIDTH * sizeof(int64_t);
    int64_t *counters = cs_pages_new(size);
    cs_pages_make_huge(counters, size);
    for (uint64_t seed = 0, state = 0; seed < 400; seed++) {
        cs_hash hash;
        uint64_t ids[CS_BLOCK_KEYS];
        cs_hash_init(&hash, &(cs_params){CS_MAX_WIDTH - seed % 5, 1, seed, fields[_i], 0});
        fill_block(ids, seed, &state);
        fesetround(modes[seed % 4]);
        check_places(&hash, ids, CS_BLOCK_KEYS, counters);
    }
    fesetround(FE_TONEAREST);
    cs_pages_free(counters, size);
}

/* Each row is a line with a slope of 1, along which consecutive ids cross one boundary: of a
 * bucket, of the sign, or from p - 1 to 0. */
START_TEST(kernels_agree_on_either_side_of_a_boundary)
{
    enum {
        WIDTH = 7,
        BOUNDARIES = 2 * WIDTH,
        KEYS = 16
    };
    cs_hash hash = {.width = WIDTH, .depth = BOUNDARIES, .field = fields[_i]};
    u128 p = ((u128)1 << hash.field) - 1;
    for (size_t row = 0; row < BOUNDARIES; row++) {
        hash.coefficients[row][0] = ((p + 1) * (row + 1) / BOUNDARIES - KEYS / 2) % p;
        hash.coefficients[row][1] = 1;
        ck_assert_uint_ne(model_cell(&hash, row, 0), model_cell(&hash, row, KEYS - 1));
    }
    uint64_t ids[KEYS];
    for (size_t i = 0; i < KEYS; i++)
        ids[i] = i;
    check_places(&hash, ids, KEYS, (int64_t[BOUNDARIES * WIDTH]){0});
}

/* The largest coefficients, and those whose factors are all near 1/2 or -1/2. */
START_TEST(kernels_agree_on_extreme_coefficients)
{
    enum {
        WIDTH = 1000,
        DEPTH = 5
    };
    cs_hash hash = {.width = WIDTH, .depth = DEPTH, .field = fields[_i]};
    u128 p = ((u128)1 << hash.field) - 1;
    u128 halves = 0;
    for (int bit = (int)hash.field - 1; bit >= 0; bit -= 16)
        halves |= (u128)1 << bit;
    const u128 extremes[DEPTH] = {0, p - 1, p / 2, halves, p - halves};
    hash.fold = UINT64_MAX >> 4;
    for (size_t i = 0; i < 4 * DEPTH; i++)
        hash.coefficients[i / 4][i % 4] = extremes[i / 4];
    for (uint64_t round = 0, state = 0; round < 20; round++) {
        uint64_t ids[CS_BLOCK_KEYS];
        fill_block(ids, round, &state);
        check_places(&hash, ids, CS_BLOCK_KEYS, (int64_t[DEPTH * WIDTH]){0});
    }
}

static void add_wrongly_in_m89(const cs_hash *hash, const cs_row_sum *sums, cs_block *block,
                               void *counters)
{
    cs_kernel_portable.add(hash, sums, block, counters);
    *(int64_t *)counters += hash->field == CS_M89;
}

START_TEST(the_self_test_tells_right_from_wrong)
{
    for (size_t k = 0; tested_kernel(k); k++)
        ck_assert(cs_kernel_verify(tested_kernel(k)));
    ck_assert(!cs_kernel_verify(&(cs_kernel){.name = "wrong", .add = add_wrongly_in_m89}));
}

/* The choice is made once in a process, and each test has a process of its own. */
START_TEST(a_forced_kernel_is_used_or_else_reported)
{
    static const char *const names[] = {"portable", "avx2", "avx512", "ifma", "", "sse9"};
    size_t best = 0;
    while (cs_kernel_at(best + 1))
        best++;
    setenv("SKETCHD_KERNEL", names[_i], 1);
    cs_error error;
    cs_status status = cs_kernel_check(&error);
    ck_assert_str_eq(cs_kernel_name(), names[CS_MIN((size_t)_i, best)]);
    if ((size_t)_i <= best || names[_i][0] == '\0') {
        ck_assert_int_eq(status, CS_OK);
    } else {
        ck_assert_int_eq(status, strcmp(names[_i], "sse9") == 0 ? CS_INVALID : CS_UNSUPPORTED);
        ck_assert_ptr_nonnull(strstr(error.message, names[_i]));
    }
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, kernels_agree_at_every_length_around_the_edges, 0, 2);
    tcase_add_loop_test(tests, kernels_agree_on_narrow_counters, 0, 4);
    tcase_add_loop_test(tests, kernels_agree_at_great_widths_in_every_rounding_mode, 0, 2);
    tcase_add_loop_test(tests, kernels_agree_on_either_side_of_a_boundary, 0, 2);
    tcase_add_loop_test(tests, kernels_agree_on_extreme_coefficients, 0, 2);
    tcase_add_test(tests, the_self_test_tells_right_from_wrong);
    tcase_add_loop_test(tests, a_forced_kernel_is_used_or_else_reported, 0, 6);
}
