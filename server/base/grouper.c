#include "server/base/grouper.h"

#include "proto/lines/quick.h"
#include "server/base/random.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 256,
    KEPT_CAPACITY = 1 << 15,
    TEXT_EACH = 16,                        /* for each update that there is room for */
    KEY_ROOM = CS_MAX_KEY_SIZE + STRIDE,   /* what copying any key may write */
    MOST_UPDATES = UINT32_MAX / TEXT_EACH, /* so that offsets fit */
    SLOTS_EACH = 8                         /* so sparse that a second probe is rare */
};

_Static_assert(NAME_MAX_SIZE % STRIDE == 0, "names are kept in whole strides");

/* So that no sender can choose names that collide. */
static uint64_t secrets[2];

__attribute__((constructor)) static void choose_secrets(void)
{
    random_fill(secrets, sizeof secrets);
}

/* A stride can be read past each name below. */
static inline size_t hash_of(cs_span name)
{
    uint64_t hash = 0;
    size_t at = 0;
    do {
        stride_words words = stride_load_within((cs_span){name.data + at, name.size - at});
        unsigned __int128 product =
            (unsigned __int128)(words[0] ^ secrets[0]) * (words[1] ^ secrets[1] ^ hash);
        hash = (uint64_t)product ^ (uint64_t)(product >> 64);
        at += STRIDE;
    } while (at < name.size);
    return hash ^ hash >> 32;
}

static inline bool is_named(const group *each, cs_span name)
{
    if (each->name_size != name.size)
        return false;
    stride_words difference = {0};
    size_t at = 0;
    do {
        difference |= stride_load_within((cs_span){name.data + at, name.size - at}) ^
                      (stride_words)stride_load(each->name + at);
        at += STRIDE;
    } while (at < name.size);
    return (difference[0] | difference[1]) == 0;
}

/* The slot that holds the name, or else the empty one that it would get. */
SCAN_INLINE uint32_t *slot_of(const grouper *pile, cs_span name)
{
    for (size_t at = hash_of(name);; at++) {
        uint32_t *slot = &pile->slots[at & (pile->slot_count - 1)];
        if (*slot == 0 || is_named(&pile->groups[*slot - 1], name))
            return slot;
    }
}

static void index_group(grouper *pile, size_t index)
{
    uint32_t *slot = slot_of(pile, group_name(&pile->groups[index]));
    *slot = (uint32_t)index + 1;
    pile->groups[index].slot = (uint32_t)(slot - pile->slots);
}

static bool make_room_for_group(grouper *pile)
{
    if (pile->group_count < pile->slot_count / SLOTS_EACH)
        return true;
    size_t capacity = CS_MAX(2 * pile->group_count, FIRST_CAPACITY);
    uint32_t *slots = calloc(capacity * SLOTS_EACH, sizeof *slots);
    group *groups = slots ? realloc(pile->groups, capacity * sizeof *groups) : NULL;
    if (!groups) {
        free(slots);
        return false;
    }
    free(pile->slots);
    pile->groups = groups;
    pile->slots = slots;
    pile->slot_count = capacity * SLOTS_EACH;
    for (size_t i = 0; i < pile->group_count; i++)
        index_group(pile, i);
    return true;
}

/* For the update that comes next. NULL if the name is not valid, or memory runs out. */
static group *add_group(grouper *pile, cs_span name)
{
    if (name_check(name, NULL) != CS_OK || !make_room_for_group(pile))
        return NULL;
    group *added = &pile->groups[pile->group_count];
    uint32_t next = (uint32_t)pile->count;
    *added = (group){.all = {next, next}, .name_size = (uint32_t)name.size};
    memcpy(added->name, name.data, name.size);
    index_group(pile, pile->group_count++);
    return added;
}

SCAN_INLINE group *group_for(grouper *pile, cs_span name)
{
    uint32_t number = pile->group_count > 0 ? *slot_of(pile, name) : 0;
    return number > 0 ? &pile->groups[number - 1] : add_group(pile, name);
}

static inline bool has_room(const grouper *pile)
{
    return pile->count < pile->capacity && pile->text_size <= pile->capacity * TEXT_EACH;
}

bool grouper_is_full(const grouper *pile)
{
    return pile->capacity >= KEPT_CAPACITY && !has_room(pile);
}

static bool resize(void **memory, size_t size)
{
    void *moved = realloc(*memory, size);
    if (moved)
        *memory = moved;
    return moved;
}

static bool grow(grouper *pile)
{
    size_t capacity = CS_MAX(2 * pile->capacity, FIRST_CAPACITY);
    size_t text_size = capacity * TEXT_EACH + KEY_ROOM;
    if (capacity > MOST_UPDATES ||
        !resize((void **)&pile->updates, capacity * sizeof *pile->updates) ||
        !resize((void **)&pile->text, text_size) ||
        !resize(&pile->columns, capacity * (sizeof(int64_t) + sizeof(uint16_t)) + text_size))
        return false;
    pile->capacity = capacity;
    return true;
}

/* Completes an update whose key has been copied. */
SCAN_INLINE void append(grouper *pile, group *to, size_t key_size, int64_t delta)
{
    uint32_t index = (uint32_t)pile->count++;
    grouped_update *update = &pile->updates[index];
    update->delta = delta;
    update->key_at = (uint32_t)pile->text_size;
    update->key_size = (uint16_t)key_size;
    pile->text_size += key_size;
    pile->updates[to->all.last].next = index;
    to->all.last = index;
}

bool grouper_add(grouper *pile, cs_span sketch, cs_span key, int64_t delta, uint32_t origin)
{
    char name[NAME_MAX_SIZE] = "";
    memcpy(name, sketch.data, sketch.size);
    group *to = has_room(pile) || grow(pile) ? group_for(pile, (cs_span){name, sketch.size}) : NULL;
    if (!to)
        return false;
    memcpy(pile->text + pile->text_size, key.data, key.size);
    pile->updates[pile->count].origin = origin;
    append(pile, to, key.size, delta);
    return true;
}

size_t grouper_add_lines(grouper *pile, cs_span *rest, size_t max_line)
{
    size_t before = pile->count;
    cs_span input = *rest;
    while (has_room(pile)) {
        quick_line line;
        size_t size = quick_decode(input, max_line, &line);
        group *to = size > 0 ? group_for(pile, line.sketch) : NULL;
        if (!to)
            break;
        stride_copy(pile->text + pile->text_size, line.key);
        append(pile, to, line.key.size, line.delta);
        input = cs_span_skip(input, size);
    }
    *rest = input;
    return pile->count - before;
}

cs_batch grouper_batch(grouper *pile, chain updates)
{
    const grouped_update *all = pile->updates;
    const char *keys = pile->text;
    int64_t *deltas = pile->columns;
    uint16_t *sizes = (uint16_t *)(deltas + pile->capacity);
    char *text = (char *)(sizes + pile->capacity);
    size_t count = 0;
    size_t text_size = 0;
    bool weighted = false;
    for (uint32_t at = updates.first;; at = all[at].next) {
        grouped_update update = all[at];
        stride_copy(text + text_size, (cs_span){keys + update.key_at, update.key_size});
        text_size += update.key_size;
        sizes[count] = update.key_size;
        deltas[count++] = update.delta;
        weighted |= update.delta != 1;
        if (at == updates.last)
            break;
    }
    return (cs_batch){.count = count,
                      .sizes = sizes,
                      .text = {text, text_size},
                      .deltas = weighted ? deltas : NULL};
}

bool grouper_next_by_origin(const grouper *pile, const group *each, chain *piece)
{
    const grouped_update *all = pile->updates;
    if (piece->last == each->all.last)
        return false;
    uint32_t at = piece->first == CHAIN_START.first ? each->all.first : all[piece->last].next;
    piece->first = at;
    while (at != each->all.last && all[all[at].next].origin == all[at].origin)
        at = all[at].next;
    piece->last = at;
    return true;
}

void grouper_clear(grouper *pile)
{
    if (pile->capacity > KEPT_CAPACITY)
        grouper_free(pile);
    for (size_t i = 0; i < pile->group_count; i++)
        pile->slots[pile->groups[i].slot] = 0;
    pile->count = pile->group_count = pile->text_size = 0;
}

void grouper_free(grouper *pile)
{
    free(pile->updates);
    free(pile->groups);
    free(pile->text);
    free(pile->columns);
    free(pile->slots);
    *pile = (grouper){0};
}
