#include "tests/unit/common/replica/replica.h"
#include "tests/unit/failing_alloc.h"

static replica a, b;
static cs_buf bytes;

static void export_a(void)
{
    bytes.size = 0;
    ck_assert_ok(cs_file_put(&bytes, &a.parts, a.now_ms, CS_FORMAT_2, NULL));
}

static void start(void)
{
    replica_start(&a, 1, &small_shape);
    replica_start(&b, 2, &small_shape);
    ck_assert_ok(replica_add(&a, "x", 5));
    export_a();
}

static void finish(void)
{
    cs_parts_free(&a.parts);
    cs_parts_free(&b.parts);
    cs_buf_free(&bytes);
}

/* By parts, if the weight is 0. */
static cs_status merge_into(replica *node, int64_t weight)
{
    cs_file file;
    cs_merged merged;
    cs_status status = cs_file_read(cs_buf_span(&bytes), &file, NULL);
    if (status == CS_OK && weight)
        status = cs_merge_weighted(&node->parts, &file, weight, node->now_ms * 1000, NULL);
    else if (status == CS_OK)
        status = cs_merge_file(&node->parts, &file, node->now_ms, &merged, NULL);
    cs_file_free(&file);
    return status;
}

START_TEST(export_reset_merge_restores_once_across_the_fleet)
{
    cs_parts_reset(&a.parts, a.now_ms * 1000);
    replica_send(&a, &b, CS_FROM_PEER);
    for (int i = 0; i < 2; i++) {
        ck_assert_ok(merge_into(&a, 0));
        ck_assert_ok(merge_into(&b, 0));
    }
    replica_send(&a, &b, CS_FROM_PEER);
    ck_assert_int_eq(replica_count(&b, "x"), 5);
    ck_assert_ok(replica_add(&a, "x", 1));
    ck_assert_int_eq(replica_count(&a, "x"), 6);
    ck_assert_int_eq(a.contested, 0);
}

START_TEST(a_weight_scales_into_the_own_part)
{
    ck_assert_ok(merge_into(&b, 3));
    ck_assert_ok(merge_into(&b, -1));
    ck_assert_int_eq(replica_count(&b, "x"), 10);
    ck_assert_int_eq(merge_into(&b, INT64_MAX), CS_OVERFLOW);
    ck_assert_int_eq(replica_count(&b, "x"), 10);
}

START_TEST(only_the_resulting_sum_must_fit)
{
    ck_assert_ok(replica_add(&a, "x", INT64_MAX - 10));
    export_a();
    ck_assert_ok(merge_into(&b, 0));
    ck_assert_ok(replica_add(&a, "x", 1));
    export_a();
    ck_assert_ok(merge_into(&b, 0)); /* it replaces the earlier version */
    ck_assert_ok(replica_add(&b, "x", 4));
    ck_assert_ok(replica_add(&a, "x", 2));
    export_a();
    ck_assert_int_eq(merge_into(&b, 0), CS_OVERFLOW);
    ck_assert_int_eq(replica_count(&b, "x"), INT64_MAX);
}

START_TEST(every_cut_and_every_flipped_bit_is_refused)
{
    cs_file file;
    cs_error error;
    for (size_t size = 1; size < bytes.size; size++) {
        ck_assert_int_eq(cs_file_read((cs_span){bytes.data, size}, &file, &error), CS_CORRUPT);
        ck_assert_ptr_nonnull(strstr(error.message, "truncated"));
    }
    for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
        bytes.data[bit / 8] ^= 1 << bit % 8;
        ck_assert_int_ne(cs_file_read(cs_buf_span(&bytes), &file, NULL), CS_OK);
        bytes.data[bit / 8] ^= 1 << bit % 8;
    }
}

static void merge_or_change_nothing(void *weight)
{
    cs_parts_reset(&b.parts, 0);
    cs_status status = merge_into(&b, *(int *)weight);
    bool struck = failing_alloc_stop();
    ck_assert(status == CS_OK || (struck && status == CS_NO_MEMORY));
    ck_assert_int_eq(replica_count(&b, "x"), status == CS_OK ? 5 : 0);
}

START_TEST(a_merge_without_memory_changes_nothing)
{
    ck_assert_uint_gt(failing_alloc_sweep(merge_or_change_nothing, &_i), 3);
}

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, start, finish);
    tcase_add_test(tests, export_reset_merge_restores_once_across_the_fleet);
    tcase_add_test(tests, a_weight_scales_into_the_own_part);
    tcase_add_test(tests, only_the_resulting_sum_must_fit);
    tcase_add_test(tests, every_cut_and_every_flipped_bit_is_refused);
    tcase_add_loop_test(tests, a_merge_without_memory_changes_nothing, 0, 2);
}
