#include "server/base/grouper.h"

#include "proto/lines/quick.h"
#include "server/base/random.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 256,
    KEPT_CAPACITY = 1 << 15,
    MOST_CAPACITY = 1 << 26,             /* so that offsets fit in 32 bits */
    TEXT_EACH = 16,                      /* for each update that there is room for */
    KEY_ROOM = CS_MAX_KEY_SIZE + STRIDE, /* what copying any key may write */
    FIRST_SLOT_BITS = 12,
    SLOTS_EACH = 8, /* so sparse that a second probe is rare */
    PATIENCE = 16,
    WORD = sizeof(uint64_t)
};

#define NO_TIME UINT64_MAX

/* A place in a set of columns. */
typedef struct place {
    uint32_t index;
    uint32_t text_offset;
} place;

typedef struct group_entry {
    place start; /* among the sorted */
    place end;
    uint32_t slot;
    uint32_t name_size;
    char name[NAME_MAX_SIZE + STRIDE]; /* followed by zeros */
} group_entry;

/* So that no sender can choose names that collide. */
static uint64_t multipliers[2];

__attribute__((constructor)) static void choose_multipliers(void)
{
    random_fill(multipliers, sizeof multipliers);
}

/* The name's stride at `at`, with zeros past its end. A stride can be read past each name below. */
static inline void load_name(cs_span name, size_t at, uint64_t words[2])
{
    static const uint8_t window[NAME_MAX_SIZE + STRIDE + NAME_MAX_SIZE] = {
        [0 ... NAME_MAX_SIZE - 1] = 0xFF};
    const char *mask = (const char *)window + NAME_MAX_SIZE - name.size;
    words[0] = cs_load_word(name.data + at) & cs_load_word(mask + at);
    words[1] = cs_load_word(name.data + at + WORD) & cs_load_word(mask + at + WORD);
}

/* Its high bits are the good ones. */
SCAN_INLINE uint64_t hash_of(cs_span name)
{
    uint64_t words[2];
    load_name(name, 0, words);
    uint64_t hash = words[0] * multipliers[0] + words[1] * multipliers[1];
    for (size_t at = STRIDE; at < name.size; at += STRIDE) {
        load_name(name, at, words);
        hash = (words[0] ^ hash ^ hash >> 32) * multipliers[0] + words[1] * multipliers[1];
    }
    return (hash ^ hash >> 32) * multipliers[0];
}

SCAN_INLINE bool has_stride_of(const group_entry *each, cs_span name, size_t at)
{
    uint64_t words[2];
    load_name(name, at, words);
    return words[0] == cs_load_word(each->name + at) &&
           words[1] == cs_load_word(each->name + at + WORD);
}

/* No name holds a zero, so the one that ends it is compared too. */
SCAN_INLINE bool is_named(const group_entry *each, cs_span name)
{
    bool alike = has_stride_of(each, name, 0);
    for (size_t at = STRIDE; alike && at <= name.size; at += STRIDE)
        alike = has_stride_of(each, name, at);
    return alike;
}

/* The slot that holds the name, or else the empty one that it would get. */
SCAN_INLINE uint32_t *slot_of(const grouper *pile, cs_span name)
{
    size_t at = hash_of(name) >> (64 - pile->slot_bits);
    while (pile->slots[at] != 0 && !is_named(&pile->groups[pile->slots[at] - 1], name))
        at = (at + 1) & (((size_t)1 << pile->slot_bits) - 1);
    return &pile->slots[at];
}

static bool make_room_for_group(grouper *pile)
{
    if (pile->slots && pile->group_count < ((size_t)1 << pile->slot_bits) / SLOTS_EACH)
        return true;
    unsigned bits = CS_MAX(pile->slot_bits + 1, FIRST_SLOT_BITS);
    size_t slot_count = (size_t)1 << bits;
    uint32_t *slots = calloc(slot_count, sizeof *slots);
    group_entry *groups =
        slots ? realloc(pile->groups, slot_count / SLOTS_EACH * sizeof *groups) : NULL;
    if (!groups) {
        free(slots);
        return false;
    }
    free(pile->slots);
    pile->groups = groups;
    pile->slots = slots;
    pile->slot_bits = bits;
    for (uint32_t i = 0; i < pile->group_count; i++) {
        uint32_t *slot = slot_of(pile, (cs_span){groups[i].name, groups[i].name_size});
        *slot = i + 1;
        groups[i].slot = (uint32_t)(slot - slots);
    }
    return true;
}

/* There must be room for one more. */
static uint32_t enter_group(grouper *pile, cs_span sketch)
{
    group_entry *added = &pile->groups[pile->group_count];
    memcpy(added->name, sketch.data, sketch.size);
    uint32_t *slot = slot_of(pile, (cs_span){added->name, sketch.size});
    if (*slot == 0) {
        *slot = (uint32_t)++pile->group_count;
        added->start = added->end = (place){0};
        added->slot = (uint32_t)(slot - pile->slots);
        added->name_size = (uint32_t)sketch.size;
        memset(added->name + sketch.size, 0, STRIDE);
    }
    return *slot - 1;
}

static bool resize(void *pointer, size_t size)
{
    void *memory;
    memcpy(&memory, pointer, sizeof memory);
    memory = realloc(memory, size);
    if (memory)
        memcpy(pointer, &memory, sizeof memory);
    return memory != NULL;
}

static bool resize_columns(update_columns *columns, size_t capacity, size_t text_each)
{
    return resize(&columns->deltas, capacity * sizeof *columns->deltas) &&
           resize(&columns->times_ms, capacity * sizeof *columns->times_ms) &&
           resize(&columns->origins, capacity * sizeof *columns->origins) &&
           resize(&columns->sizes, capacity * sizeof *columns->sizes) &&
           resize(&columns->text, capacity * text_each + KEY_ROOM);
}

static bool grow(grouper *pile)
{
    size_t capacity = CS_MAX(2 * pile->capacity, FIRST_CAPACITY);
    if (capacity > MOST_CAPACITY || !resize(&pile->owners, capacity * sizeof *pile->owners) ||
        !resize_columns(&pile->arrived, capacity, TEXT_EACH) ||
        !resize_columns(&pile->sorted, capacity, TEXT_EACH + STRIDE))
        return false;
    pile->capacity = capacity;
    return true;
}

static inline bool has_room(const grouper *pile)
{
    return pile->count < pile->capacity && pile->text_size <= pile->capacity * TEXT_EACH;
}

bool grouper_is_full(const grouper *pile)
{
    return pile->capacity >= KEPT_CAPACITY && !has_room(pile);
}

/* Completes an update whose key has been copied. */
SCAN_INLINE void append(grouper *pile, uint32_t owner, size_t key_size, int64_t delta)
{
    pile->owners[pile->count] = owner;
    pile->arrived.sizes[pile->count] = (uint16_t)key_size;
    pile->arrived.deltas[pile->count++] = delta;
    pile->text_size += key_size;
}

bool grouper_add(grouper *pile, cs_span sketch, cs_span key, int64_t delta, uint32_t origin)
{
    if (!(has_room(pile) || grow(pile)) || !make_room_for_group(pile))
        return false;
    memcpy(pile->arrived.text + pile->text_size, key.data, key.size);
    pile->arrived.origins[pile->count] = origin;
    append(pile, enter_group(pile, sketch), key.size, delta);
    return true;
}

static void pad_times(grouper *pile)
{
    while (pile->timed_count < pile->count)
        pile->arrived.times_ms[pile->timed_count++] = NO_TIME;
}

void grouper_set_time(grouper *pile, uint64_t time_ms)
{
    pad_times(pile);
    pile->arrived.times_ms[pile->count - 1] = time_ms;
}

static size_t add_lines(grouper *pile, cs_span *rest, size_t max_line)
{
    /* In locals, since the compiler must assume that the text overwrites all else. */
    grouper own = *pile;
    cs_span input = *rest;
    while (own.group_count > 0 && has_room(&own)) {
        quick_line line;
        size_t size = quick_decode(input, max_line, &line);
        if (size == 0 || line.sketch.size > NAME_MAX_SIZE)
            break;
        uint32_t number =
            own.group_count == 1 ? is_named(own.groups, line.sketch) : *slot_of(&own, line.sketch);
        if (number == 0)
            break;
        stride_copy(own.arrived.text + own.text_size, line.key);
        append(&own, number - 1, line.key.size, line.delta);
        input = cs_span_skip(input, size);
    }
    size_t added = own.count - pile->count;
    pile->count = own.count;
    pile->text_size = own.text_size;
    *rest = input;
    return added;
}

/* Where line after line has another form, trying each would only add to its cost. */
size_t grouper_add_lines(grouper *pile, cs_span *rest, size_t max_line)
{
    if (pile->misses++ > PATIENCE && pile->misses % PATIENCE != 0)
        return 0;
    size_t added = add_lines(pile, rest, max_line);
    if (added > 0)
        pile->misses = 0;
    return added;
}

/* Leaves each group empty at its start, and a stride after its text for copies to run into. */
static void place_groups(grouper *pile)
{
    for (size_t i = 0; i < pile->count; i++) {
        place *size = &pile->groups[pile->owners[i]].end;
        size->index++;
        size->text_offset += pile->arrived.sizes[i];
    }
    place next = {0};
    for (size_t i = 0; i < pile->group_count; i++) {
        group_entry *each = &pile->groups[i];
        place size = each->end;
        each->start = each->end = next;
        next.index += size.index;
        next.text_offset += size.text_offset + STRIDE;
    }
}

static void complete_times(grouper *pile, uint64_t now_ms)
{
    pad_times(pile);
    for (size_t i = 0; i < pile->count; i++)
        if (pile->arrived.times_ms[i] == NO_TIME)
            pile->arrived.times_ms[i] = now_ms;
}

void grouper_sort(grouper *pile, uint64_t now_ms)
{
    if (pile->timed_count > 0)
        complete_times(pile, now_ms);
    if (pile->group_count == 1) {
        pile->groups[0].end = (place){(uint32_t)pile->count, (uint32_t)pile->text_size};
        return;
    }
    place_groups(pile);
    const grouper own = *pile;
    const char *key = own.arrived.text;
    for (size_t i = 0; i < own.count; i++) {
        place *end = &own.groups[own.owners[i]].end;
        place to = *end;
        uint16_t size = own.arrived.sizes[i];
        *end = (place){to.index + 1, to.text_offset + size};
        own.sorted.deltas[to.index] = own.arrived.deltas[i];
        own.sorted.origins[to.index] = own.arrived.origins[i];
        own.sorted.sizes[to.index] = size;
        if (own.timed_count > 0)
            own.sorted.times_ms[to.index] = own.arrived.times_ms[i];
        stride_copy(own.sorted.text + to.text_offset, (cs_span){key, size});
        key += size;
    }
}

static const int64_t *unless_ones(const int64_t *deltas, size_t count)
{
    int64_t others = 0;
    for (size_t i = 0; i < count; i++)
        others |= deltas[i] ^ 1;
    return others ? deltas : NULL;
}

group grouper_group(const grouper *pile, size_t number)
{
    const group_entry *each = &pile->groups[number];
    const update_columns *columns = pile->group_count == 1 ? &pile->arrived : &pile->sorted;
    place start = each->start;
    cs_batch batch = {
        .count = each->end.index - start.index,
        .sizes = columns->sizes + start.index,
        .text = {columns->text + start.text_offset, each->end.text_offset - start.text_offset},
        .times_ms = pile->timed_count > 0 ? columns->times_ms + start.index : NULL,
    };
    batch.deltas = unless_ones(columns->deltas + start.index, batch.count);
    return (group){{each->name, each->name_size}, batch, columns->origins + start.index};
}

group group_take_origin(group *rest)
{
    size_t count = 1;
    while (count < rest->batch.count && rest->origins[count] == rest->origins[0])
        count++;
    group taken = {rest->sketch, cs_batch_take(&rest->batch, count), rest->origins};
    rest->origins += count;
    return taken;
}

void grouper_clear(grouper *pile)
{
    for (size_t i = 0; i < pile->group_count; i++)
        pile->slots[pile->groups[i].slot] = 0;
    pile->count = pile->group_count = pile->text_size = pile->timed_count = 0;
    if (pile->capacity > KEPT_CAPACITY)
        grouper_free(pile);
}

static void free_columns(update_columns *columns)
{
    free(columns->deltas);
    free(columns->times_ms);
    free(columns->origins);
    free(columns->sizes);
    free(columns->text);
}

void grouper_free(grouper *pile)
{
    free_columns(&pile->arrived);
    free_columns(&pile->sorted);
    free(pile->owners);
    free(pile->groups);
    free(pile->slots);
    *pile = (grouper){0};
}
