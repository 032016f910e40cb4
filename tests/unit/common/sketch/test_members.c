/* The table of members, under keys that are chosen with knowledge of its secret. */
#include "common/sketch/members.h"
#include "tests/unit/unit.h"

enum {
    KEYS = 4096
};

/* Of an odd number, modulo 2^64. Each of Newton's steps doubles the bits that are right. */
static uint64_t inverse_of(uint64_t odd)
{
    uint64_t inverse = odd;
    while (odd * inverse != 1)
        inverse *= 2 - odd * inverse;
    return inverse;
}

START_TEST(keys_that_are_made_to_collide_do_not_stay_in_one_chain)
{
    cs_members table = {0};
    ck_assert(cs_members_reserve(&table, KEYS, KEYS));
    uint64_t secret = table.secret;
    uint64_t step = inverse_of(secret);
    for (uint64_t i = 0; i < KEYS; i++) {
        ck_assert_uint_eq(cs_members_bucket(i * step, secret, table.shift), 0);
        ck_assert_ptr_nonnull(cs_members_add(&table, i * step, cs_span_of("k")));
    }

    size_t chained = 0;
    for (uint64_t i = 0; i < KEYS; i++) {
        const cs_member *member = cs_members_find(&table, i * step);
        ck_assert_ptr_eq(member, table.at + 1 + i);
        chained += member->next != 0;
    }
    ck_assert_uint_le(chained, KEYS / 4);
    cs_members_free(&table);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, keys_that_are_made_to_collide_do_not_stay_in_one_chain);
}
