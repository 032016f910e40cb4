#include "common/sketch/members.h"

#include "common/arith/splitmix.h"

#include <stdlib.h>
#include <sys/auxv.h>

enum {
    LEAST_CAPACITY = 8,
    MOST_CAPACITY = 1 << 28
};

void cs_members_free(cs_members *table)
{
    free(table->at);
    free(table->index);
    cs_buf_free(&table->names);
    *table = (cs_members){0};
}

static size_t index_size(size_t capacity)
{
    return CS_INDEX_SPREAD * capacity * sizeof(uint32_t);
}

size_t cs_members_memory(const cs_members *table)
{
    return table->capacity * sizeof(cs_member) + index_size(table->capacity) +
           table->names.capacity;
}

/* The link in its chain that holds `position`; with 0, the end of the chain. */
static uint32_t *link_to(const cs_members *table, uint64_t id, uint32_t position)
{
    uint32_t *link = &table->index[cs_members_bucket(id, table->secret, table->shift)];
    while (*link != position)
        link = &table->at[*link].next;
    return link;
}

/* A key that reaches at[0] has an empty bucket, so it is not the first member. */
static void guard_chain_end(cs_members *table)
{
    table->at[0] = (cs_member){.id = table->count ? table->at[1].id : 0};
}

/* Older members come first in their chains, since they tend to be the heavier. */
static void enter(cs_members *table, uint32_t position)
{
    uint64_t id = table->at[position].id;
    table->chained += table->index[cs_members_bucket(id, table->secret, table->shift)] != 0;
    table->at[position].next = 0;
    *link_to(table, id, 0) = position;
}

/* At a load of a quarter, a random function chains an eighth of the members. */
static bool is_crowded(const cs_members *table)
{
    return table->chained > table->capacity / 5 + LEAST_CAPACITY;
}

/* The first comes from the random bytes that the kernel gives each process. */
static uint64_t next_secret(uint64_t secret)
{
    const char *random = (const char *)getauxval(AT_RANDOM);
    return cs_mix(cs_load_word(random) + secret, cs_load_word(random + sizeof secret)) | 1;
}

static void rebuild_index(cs_members *table)
{
    do {
        if (table->secret == 0 || is_crowded(table))
            table->secret = next_secret(table->secret);
        memset(table->index, 0, index_size(table->capacity));
        table->chained = 0;
        for (uint32_t position = 1; position <= table->count && !is_crowded(table); position++)
            enter(table, position);
    } while (is_crowded(table));
    guard_chain_end(table);
}

static bool grow(cs_members *table, size_t count)
{
    size_t capacity = CS_MAX(table->capacity, LEAST_CAPACITY);
    while (capacity < count)
        capacity *= 2;
    if (capacity > MOST_CAPACITY)
        return false;
    cs_member *members = realloc(table->at, (capacity + 1) * sizeof *members);
    table->at = members ? members : table->at;
    uint32_t *index = members ? malloc(index_size(capacity)) : NULL;
    if (!index)
        return false;
    free(table->index);
    table->index = index;
    table->capacity = (uint32_t)capacity;
    table->shift = (unsigned)__builtin_clzll(CS_INDEX_SPREAD * capacity - 1);
    rebuild_index(table);
    return true;
}

bool cs_members_reserve(cs_members *table, size_t count, size_t name_bytes)
{
    size_t size = count * sizeof(uint16_t) + name_bytes;
    bool named = table->names.size + size <= UINT32_MAX && cs_buf_reserve(&table->names, size);
    table->names.failed = false;
    return named && (table->count + count <= table->capacity || grow(table, table->count + count));
}

static uint32_t put_name(cs_buf *names, cs_span name)
{
    size_t offset = names->size;
    memcpy(names->data + offset + sizeof(uint16_t), name.data, name.size);
    *(cs_unaligned_u16 *)(names->data + offset) = (uint16_t)name.size;
    names->size += sizeof(uint16_t) + name.size;
    return (uint32_t)offset;
}

cs_member *cs_members_add(cs_members *table, uint64_t id, cs_span name)
{
    if (!cs_members_reserve(table, 1, name.size))
        return NULL;
    uint32_t position = ++table->count;
    table->at[position] = (cs_member){.id = id, .name = put_name(&table->names, name)};
    table->name_bytes += name.size;
    enter(table, position);
    guard_chain_end(table);
    if (is_crowded(table))
        rebuild_index(table);
    return &table->at[position];
}

/* Copies the names to a new buffer once most of the old one is dead, if memory allows. */
static void collect_names(cs_members *table)
{
    size_t size = table->name_bytes + table->count * sizeof(uint16_t);
    cs_buf names = {0};
    if (2 * size >= table->names.size || !cs_buf_reserve(&names, size))
        return;
    for (CS_EACH_MEMBER(member, table))
        member->name = put_name(&names, cs_member_name(table, member));
    cs_buf_free(&table->names);
    table->names = names;
}

void cs_members_remove(cs_members *table, cs_member *member)
{
    uint32_t position = (uint32_t)(member - table->at);
    uint32_t last = table->count--;
    table->name_bytes -= cs_member_name(table, member).size;
    *link_to(table, member->id, position) = member->next;
    if (position != last) {
        *link_to(table, table->at[last].id, last) = position;
        *member = table->at[last];
    }
    guard_chain_end(table);
    collect_names(table);
}

void cs_members_filter(cs_members *table, cs_member_test *keeps, void *context)
{
    uint32_t kept = 0;
    for (CS_EACH_MEMBER(member, table)) {
        if (keeps(context, table, member))
            table->at[++kept] = *member;
        else
            table->name_bytes -= cs_member_name(table, member).size;
    }
    if (kept == table->count)
        return;
    table->count = kept;
    rebuild_index(table);
    collect_names(table);
}
