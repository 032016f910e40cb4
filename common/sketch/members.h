/*
 * A hash table of keys by id, each with its name and two numbers.
 *
 * Members lie in an array, and chain from an index that is at most a quarter full, so a lookup
 * seldom goes past its first. The index is hashed by multiply-shift under a secret, which is drawn
 * again if it chains too many. No sender can therefore make lookups slow, and no result depends on
 * it.
 */
#ifndef COMMON_SKETCH_MEMBERS_H
#define COMMON_SKETCH_MEMBERS_H

#include "common/base/bytes.h"

typedef struct cs_member {
    uint64_t id;
    int64_t count;
    uint64_t slack;
    uint32_t next; /* the position of the next in its chain, or 0 */
    uint32_t name; /* the offset in `names` of a u16 size and the bytes */
} cs_member;

/* A zeroed table is empty and ready. */
typedef struct cs_members {
    cs_member *at; /* positions count from 1; at[0] ends every chain, and matches no lookup */
    uint32_t *index;
    uint32_t count;
    uint32_t capacity;
    uint64_t secret; /* an odd multiplier */
    unsigned shift;
    uint32_t chained; /* members that were put behind another, since the index was built */
    cs_buf names;
    size_t name_bytes; /* of the present members */
} cs_members;

enum {
    CS_INDEX_SPREAD = 4 /* entries of the index for each member that there is room for */
};

void cs_members_free(cs_members *table);
size_t cs_members_memory(const cs_members *table);

/* Makes room for so many more members and bytes of names. False if memory runs out. */
bool cs_members_reserve(cs_members *table, size_t count, size_t name_bytes);

static inline size_t cs_members_bucket(uint64_t id, uint64_t secret, unsigned shift)
{
    return id * secret >> shift;
}

static inline cs_member *cs_members_find(const cs_members *table, uint64_t id)
{
    if (table->count == 0)
        return NULL;
    uint32_t position = table->index[cs_members_bucket(id, table->secret, table->shift)];
    while (position != 0 && table->at[position].id != id)
        position = table->at[position].next;
    return position ? &table->at[position] : NULL;
}

static inline cs_span cs_member_name(const cs_members *table, const cs_member *member)
{
    const char *size = table->names.data + member->name;
    return (cs_span){size + sizeof(uint16_t), *(const cs_unaligned_u16 *)size};
}

/* Appends a key that is not there yet, with both numbers 0. NULL if memory runs out. Like the two
 * functions after it, this may move all members and names. */
cs_member *cs_members_add(cs_members *table, uint64_t id, cs_span name);

/* The last member takes its position. */
void cs_members_remove(cs_members *table, cs_member *member);

/* Keeps, in their order, the members that `keeps` is true of. It is asked once about each. */
typedef bool cs_member_test(void *context, const cs_members *table, const cs_member *member);
void cs_members_filter(cs_members *table, cs_member_test *keeps, void *context);

/* `for (CS_EACH_MEMBER(member, table))` */
#define CS_EACH_MEMBER(member, table) \
    cs_member *member = (table)->at;  \
    (table)->count > 0 && ++(member) <= (table)->at + (table)->count;

#endif
