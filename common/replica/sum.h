/*
 * A sum of heads, to which any head can be added and from which it can be taken away again.
 *
 * A key's counts add up. Its slack is the sum of its slack in each head, or of that head's floor
 * where it is absent. So each key keeps its *relief*, by how much less than the sum of all floors
 * that comes to, and a head touches only its own members.
 *
 * A sum holds every key of every head, but gives out only the heaviest. It can keep those apart
 * from the rest, so that asking for them costs the same however many there are.
 */
#ifndef COMMON_REPLICA_SUM_H
#define COMMON_REPLICA_SUM_H

#include "common/base/select.h"
#include "common/sketch/head.h"

/* A zeroed sum is empty. Once memory has run out it stays `failed`, and is good only for freeing.
 */
typedef struct cs_sum {
    cs_members heavy; /* a member's `slack` is its relief */
    cs_members light;
    cs_weight cut; /* the heavy keys are those that reach it */
    bool failed;

    __int128 total;
    __int128 floor;
    __int128 mass; /* of the heads' members, as cs_head_mass gives it */
    int64_t negative, total_unknown, floor_unknown; /* how many of the heads are so */
} cs_sum;

void cs_sum_free(cs_sum *sum);
size_t cs_sum_memory(const cs_sum *sum);

/* A head is added as its totals and each of its members. `sign` is 1, or -1 to take it away. */
void cs_sum_add_totals(cs_sum *sum, const cs_totals *totals, int sign);
void cs_sum_add_member(cs_sum *sum, const cs_member *member, cs_span name, uint64_t floor,
                       int sign);

/* Keeps a few times `size` keys apart as heavy, and at least that many if there are. */
void cs_sum_balance(cs_sum *sum, size_t size);

/* Adds one sum to another, as a head of its `size` heaviest keys. */
void cs_sum_add_heaviest(cs_sum *sum, cs_sum *other, size_t size);

/* Leaves of a sum that was never balanced only such a head, to which more can be added. */
void cs_sum_trim(cs_sum *sum, size_t size);

/* Turns a sum that was never balanced into such a head, and frees the rest. False if it has failed.
 */
bool cs_sum_finish(cs_sum *sum, size_t size, cs_head *head);

#endif
