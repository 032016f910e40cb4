#include "common/sketch/packed.h"

enum {
    BLOCK = 64,
    BLOCK_HEAD_SIZE = 13
};

/* Walks the nonzero counters. */
typedef struct packed_cursor {
    cs_reader reader;
    size_t cells;

    size_t block_end; /* the index just past the current block */
    uint64_t bitmap;  /* what is left of that block */
    size_t value_size;
} packed_cursor;

/* The bytes that the largest of these values needs, or 0 when all are zero. */
static size_t value_size_of(const int64_t *values, size_t count)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < count; i++)
        bits |= (uint64_t)values[i] << 1 ^ (uint64_t)(values[i] >> 63);
    return bits ? (size_t)(71 - __builtin_clzll(bits)) / 8 : 0;
}

static void put_block(cs_buf *out, uint32_t number, const int64_t *values, size_t count)
{
    size_t size = value_size_of(values, count);
    char *head = size ? cs_buf_reserve(out, BLOCK_HEAD_SIZE + BLOCK * sizeof *values) : NULL;
    if (!head)
        return;

    /* Every value is stored whole; the next one overwrites as much as was not needed. */
    char *end = head + BLOCK_HEAD_SIZE;
    uint64_t bitmap = 0;
    for (size_t i = 0; i < count; i++) {
        int64_t value = values[i];
        uint64_t nonzero = value != 0;
        memcpy(end, &value, sizeof value);
        end += size & (0 - nonzero);
        bitmap |= nonzero << i;
    }
    memcpy(head, &number, sizeof number);
    memcpy(head + sizeof number, &bitmap, sizeof bitmap);
    head[BLOCK_HEAD_SIZE - 1] = (char)size;
    out->size += (size_t)(end - head);
}

void cs_packed_put(cs_buf *out, const cs_counters *counters)
{
    size_t cells = cs_params_cells(&counters->params);
    int64_t room[BLOCK];
    for (size_t first = 0; first < cells; first += BLOCK) {
        size_t count = CS_MIN(BLOCK, cells - first);
        put_block(out, (uint32_t)(first / BLOCK), cs_counters_read(counters, first, count, room),
                  count);
    }
}

size_t cs_packed_size(const cs_params *params)
{
    size_t cells = cs_params_cells(params);
    return cells * sizeof(int64_t) + (cells / BLOCK + 1) * BLOCK_HEAD_SIZE;
}

static bool enter_block(packed_cursor *cursor)
{
    cs_reader *reader = &cursor->reader;
    if (reader->failed || reader->rest.size == 0)
        return false;
    size_t first = (size_t)cs_read_u32(reader) * BLOCK;
    uint64_t bitmap = cs_read_u64(reader);
    size_t size = cs_read_u8(reader);
    if (bitmap == 0 || size < 1 || size > sizeof(int64_t) || first < cursor->block_end ||
        first + BLOCK - (size_t)__builtin_clzll(bitmap) > cursor->cells ||
        size * (size_t)__builtin_popcountll(bitmap) > reader->rest.size) {
        reader->failed = true;
        return false;
    }
    cursor->block_end = first + BLOCK;
    cursor->bitmap = bitmap;
    cursor->value_size = size;
    return true;
}

/* Inlined into the loops below, where it runs once for each counter. */
__attribute__((always_inline)) static inline bool next(packed_cursor *cursor, size_t *index,
                                                       int64_t *value)
{
    if (cursor->bitmap == 0 && !enter_block(cursor))
        return false;
    *index = cursor->block_end - BLOCK + (size_t)__builtin_ctzll(cursor->bitmap);
    cursor->bitmap &= cursor->bitmap - 1;

    /* The eight bytes that end with the value: the block's head keeps them within the input. */
    cs_span *rest = &cursor->reader.rest;
    *rest = (cs_span){rest->data + cursor->value_size, rest->size - cursor->value_size};
    memcpy(value, rest->data - sizeof *value, sizeof *value);
    *value >>= 64 - 8 * cursor->value_size;
    return true;
}

bool cs_packed_check(cs_span packed, size_t cells, uint64_t *bound)
{
    packed_cursor cursor = {.reader = {.rest = packed}, .cells = cells};
    uint64_t largest = 0;
    size_t index;
    int64_t value;
    while (next(&cursor, &index, &value)) {
        largest = CS_MAX(largest, cs_magnitude(value));
    }
    *bound = largest;
    return !cursor.reader.failed;
}

void cs_packed_add(cs_counters *counters, cs_span packed, uint64_t bound, int sign)
{
    cs_counters_allow(counters, bound);
    packed_cursor cursor = {.reader = {.rest = packed},
                            .cells = cs_params_cells(&counters->params)};
    const cs_counter_type type = counters->type;
    void *const cells = counters->cells;
    size_t index;
    int64_t value;
    while (next(&cursor, &index, &value))
        cs_counter_add(type, cells, index, cs_wrapping_product(value, sign));
}
