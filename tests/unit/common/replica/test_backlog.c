/* When the updates that wait beside a part are applied, and that no answer depends on it. */
#include "tests/unit/common/replica/replica.h"

enum {
    BATCH = 1000
};

/* Adds 1 to each key below BATCH * `batches`. Returns the most updates that were left waiting. */
static size_t feed(replica *node, size_t batches)
{
    size_t most = 0;
    for (uint64_t keys[BATCH], next = 0; next < BATCH * batches;) {
        for (size_t i = 0; i < BATCH; i++)
            keys[i] = next++;
        const cs_batch batch = {BATCH, .integers = keys};
        ck_assert_ok(cs_parts_update(&node->parts, &batch, node->now_ms * 1000, NULL));
        const cs_batcher *backlog = node->parts.current->backlog;
        most = CS_MAX(most, backlog ? backlog->count : 0);
    }
    return most;
}

START_TEST(a_hurry_lengthens_the_backlog_within_a_bound)
{
    const cs_shape shape = {.params = cs_params_default()};
    replica calm;
    replica hurried;
    replica_start(&calm, 1, &shape);
    replica_start(&hurried, 2, &shape);
    hurried.writer.hurried = true;
    size_t usual = feed(&calm, 100);
    size_t longest = feed(&hurried, 100);
    ck_assert_uint_gt(usual, 0);
    ck_assert_uint_gt(longest, 2 * usual);
    ck_assert_uint_lt(longest * sizeof(uint64_t), cs_counters_memory(&shape.params) / 2);
    assert_same_counters(&calm, &hurried);
    cs_parts_free(&calm.parts);
    cs_parts_free(&hurried.parts);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_hurry_lengthens_the_backlog_within_a_bound);
}
