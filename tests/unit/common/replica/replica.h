/* One node's copy of a sketch, with a clock that the test moves. */
#ifndef TESTS_UNIT_COMMON_REPLICA_REPLICA_H
#define TESTS_UNIT_COMMON_REPLICA_REPLICA_H

#include "common/replica/merge.h"
#include "common/replica/usage.h"
#include "common/replica/view.h"
#include "tests/unit/unit.h"

#define ck_assert_ok(call) ck_assert_int_eq((call), CS_OK)

typedef struct replica {
    cs_parts parts;
    cs_writer writer;
    uint64_t now_ms;
    int contested;
} replica;

extern const cs_shape small_shape;

/* `id` tells writers apart. Without a shape, the name has no sketch. */
void replica_start(replica *node, uint64_t id, const cs_shape *shape);

cs_status replica_add(replica *node, const char *key, int64_t delta);

/* Sends the metadata and every part. Returns the last verdict, or CS_HELD if there is none. */
cs_verdict replica_send(replica *from, replica *to, cs_sender role);

int64_t replica_count(replica *node, const char *key);
int64_t replica_count_within(replica *node, const char *key, uint64_t last_ms, uint64_t ago_ms);
void assert_same_counters(replica *a, replica *b);

#endif
