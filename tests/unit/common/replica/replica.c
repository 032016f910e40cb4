#include "tests/unit/common/replica/replica.h"

#include <stdlib.h>

const cs_shape small_shape = {.params = {.width = 256, .depth = 3, .field = CS_M61, .top = 10}};

static void observe(cs_parts *parts, cs_event event, cs_part *part, const cs_batch *batch)
{
    (void)part;
    (void)batch;
    replica *node = (replica *)parts;
    if (event == CS_PART_CONTESTED) {
        node->contested++;
        node->writer.id += 1000;
    }
}

void replica_start(replica *node, uint64_t id, const cs_shape *shape)
{
    *node = (replica){
        .writer = {.id = id, .incarnation = id << 8, .dice = id << 16, .observe = observe},
        .now_ms = 1000000};
    cs_parts_init(&node->parts, cs_span_of("clicks"), &node->writer);
    if (shape)
        cs_parts_create(&node->parts, shape, node->now_ms * 1000);
}

cs_status replica_add(replica *node, const char *key, int64_t delta)
{
    uint16_t size = (uint16_t)strlen(key);
    cs_batch batch = {.count = 1, .sizes = &size, .text = {key, size}, .deltas = &delta};
    return cs_parts_update(&node->parts, &batch, node->now_ms * 1000, NULL);
}

cs_verdict replica_send(replica *from, replica *to, cs_sender role)
{
    const cs_metadata *metadata = &from->parts.metadata;
    cs_verdict verdict = CS_HELD;
    ck_assert_ok(cs_merge_metadata(&to->parts, metadata, role, NULL));
    for (cs_walk walk = {0}; role != CS_FROM_UPSTREAM && cs_parts_next(&from->parts, &walk);) {
        cs_encoded encoded;
        cs_span bytes = cs_blob_span(cs_parts_encode(&from->parts, walk.part));
        ck_assert_ok(cs_encoded_read(bytes, &metadata->shape, &encoded, NULL));
        ck_assert_ok(
            cs_merge_part(&to->parts, &encoded, &metadata->shape, to->now_ms, &verdict, NULL));
    }
    return verdict;
}

int64_t replica_count_within(replica *node, const char *key, uint64_t last_ms, uint64_t ago_ms)
{
    cs_period period;
    cs_view *view;
    const cs_estimator *estimator;
    cs_parts_expire(&node->parts, node->now_ms);
    ck_assert_ok(cs_parts_period(&node->parts, node->now_ms, last_ms, ago_ms, &period, NULL));
    ck_assert_ok(cs_view_open(&node->parts, period, &view, NULL));
    ck_assert_ok(cs_view_estimator(view, (cs_purpose){false, true, 0.99}, &estimator, NULL));
    cs_estimate count = cs_estimator_count(estimator, cs_span_of(key), 0.99).value;
    cs_view_close(view);
    return strtoll(count.digits, NULL, 10);
}

int64_t replica_count(replica *node, const char *key)
{
    return replica_count_within(node, key, 0, 0);
}

void assert_same_counters(replica *a, replica *b)
{
    cs_counters *first;
    cs_counters *second;
    ck_assert_ok(cs_parts_sum_counters(&a->parts, CS_ALL_TIME, &first, NULL));
    ck_assert_ok(cs_parts_sum_counters(&b->parts, CS_ALL_TIME, &second, NULL));
    size_t cells = cs_params_cells(&first->params);
    ck_assert_uint_eq(cells, cs_params_cells(&second->params));
    ck_assert_mem_eq(first->wide, second->wide, cells * sizeof(int64_t));
    cs_counters_free(first);
    cs_counters_free(second);
}
