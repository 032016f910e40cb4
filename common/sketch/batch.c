#include "common/sketch/batch.h"

#include "common/hash/hash.h"

/* Whether `size` more bytes fit. Unlike a plain buffer, a column outlives a failure to grow. */
static inline bool has_room(cs_buf *column, size_t size)
{
    if (size <= column->capacity - column->size || cs_buf_reserve(column, size))
        return true;
    column->failed = false;
    return false;
}

static inline void append(cs_buf *column, const void *data, size_t size)
{
    memcpy(column->data + column->size, data, size);
    column->size += size;
}

static inline bool needs_deltas(const cs_batcher *batcher, int64_t delta)
{
    return delta != 1 || batcher->deltas.size > 0;
}

static inline bool has_room_for_delta(cs_batcher *batcher, int64_t delta)
{
    size_t size = (batcher->count + 1) * sizeof delta;
    return !needs_deltas(batcher, delta) || has_room(&batcher->deltas, size - batcher->deltas.size);
}

/* Completes an update whose key has been appended. */
static inline void append_delta(cs_batcher *batcher, int64_t delta)
{
    if (needs_deltas(batcher, delta)) {
        while (batcher->deltas.size < batcher->count * sizeof delta)
            append(&batcher->deltas, &(int64_t){1}, sizeof delta);
        append(&batcher->deltas, &delta, sizeof delta);
    }
    batcher->count++;
}

static inline void append_text(cs_batcher *batcher, cs_span key)
{
    append(&batcher->sizes, &(uint16_t){(uint16_t)key.size}, sizeof(uint16_t));
    append(&batcher->text, key.data, key.size);
}

static void spell_integers(cs_batcher *batcher)
{
    const cs_unaligned_u64 *integers = (const cs_unaligned_u64 *)batcher->integers.data;
    char digits[CS_DECIMAL_SIZE];
    for (size_t i = 0; i < batcher->count; i++)
        append_text(batcher, cs_key_spell(integers[i], digits));
    batcher->integers.size = 0;
}

bool cs_batcher_add(cs_batcher *batcher, cs_span key, int64_t delta)
{
    size_t integer_count = batcher->integers.size / sizeof(uint64_t);
    if (!has_room(&batcher->sizes, (integer_count + 1) * sizeof(uint16_t)) ||
        !has_room(&batcher->text, integer_count * CS_DECIMAL_SIZE + key.size) ||
        !has_room_for_delta(batcher, delta))
        return false;
    if (integer_count > 0)
        spell_integers(batcher);
    append_text(batcher, key);
    append_delta(batcher, delta);
    return true;
}

bool cs_batcher_add_at(cs_batcher *batcher, cs_span key, int64_t delta, uint64_t time_ms)
{
    if (!has_room(&batcher->times_ms, sizeof time_ms) || !cs_batcher_add(batcher, key, delta))
        return false;
    append(&batcher->times_ms, &time_ms, sizeof time_ms);
    return true;
}

bool cs_batcher_add_integer(cs_batcher *batcher, uint64_t key, int64_t delta)
{
    if (batcher->sizes.size > 0) {
        char digits[CS_DECIMAL_SIZE];
        return cs_batcher_add(batcher, cs_key_spell(key, digits), delta);
    }
    if (!has_room(&batcher->integers, sizeof key) || !has_room_for_delta(batcher, delta))
        return false;
    append(&batcher->integers, &key, sizeof key);
    append_delta(batcher, delta);
    return true;
}

bool cs_batcher_append(cs_batcher *batcher, const cs_batch *batch)
{
    if (batch->count == 0)
        return true;
    size_t count = batcher->count + batch->count;
    bool weighted = batch->deltas || batcher->deltas.size > 0;
    cs_buf *keys = batch->integers ? &batcher->integers : &batcher->sizes;
    size_t size = batch->count * (batch->integers ? sizeof(uint64_t) : sizeof(uint16_t));
    bool alike =
        !batch->times_ms && batcher->times_ms.size == 0 && (batcher->count == 0 || keys->size > 0);
    if (!alike || !has_room(keys, size) || !has_room(&batcher->text, batch->text.size) ||
        (weighted && !has_room(&batcher->deltas, count * sizeof(int64_t) - batcher->deltas.size)))
        return false;
    append(keys, batch->integers ? (const void *)batch->integers : batch->sizes, size);
    if (!batch->integers)
        append(&batcher->text, batch->text.data, batch->text.size);
    size_t ones = batch->deltas ? batcher->count : count;
    while (weighted && batcher->deltas.size < ones * sizeof(int64_t))
        append(&batcher->deltas, &(int64_t){1}, sizeof(int64_t));
    if (batch->deltas)
        append(&batcher->deltas, batch->deltas, batch->count * sizeof(int64_t));
    batcher->count = count;
    return true;
}

static const void *column_or_null(const cs_buf *column)
{
    return column->size > 0 ? column->data : NULL;
}

cs_batch cs_batcher_batch(const cs_batcher *batcher)
{
    return (cs_batch){
        .count = batcher->count,
        .integers = column_or_null(&batcher->integers),
        .sizes = column_or_null(&batcher->sizes),
        .text = cs_buf_span(&batcher->text),
        .deltas = column_or_null(&batcher->deltas),
        .times_ms = column_or_null(&batcher->times_ms),
    };
}

void cs_batcher_clear(cs_batcher *batcher)
{
    batcher->count = 0;
    batcher->integers.size = batcher->sizes.size = batcher->text.size = batcher->deltas.size = 0;
    batcher->times_ms.size = 0;
}

void cs_batcher_free(cs_batcher *batcher)
{
    cs_buf_free(&batcher->integers);
    cs_buf_free(&batcher->sizes);
    cs_buf_free(&batcher->text);
    cs_buf_free(&batcher->deltas);
    cs_buf_free(&batcher->times_ms);
    batcher->count = 0;
}

cs_batch cs_batch_take(cs_batch *rest, size_t count)
{
    cs_batch taken = *rest;
    taken.count = count;
    if (count < rest->count && rest->sizes) {
        taken.text.size = 0;
        for (size_t i = 0; i < count; i++)
            taken.text.size += rest->sizes[i];
    }
    rest->count -= count;
    rest->integers = rest->integers ? rest->integers + count : NULL;
    rest->sizes = rest->sizes ? rest->sizes + count : NULL;
    rest->deltas = rest->deltas ? rest->deltas + count : NULL;
    rest->times_ms = rest->times_ms ? rest->times_ms + count : NULL;
    rest->text = cs_span_skip(rest->text, taken.text.size);
    return taken;
}

uint64_t cs_batch_weight(const cs_batch *batch)
{
    if (!batch->deltas)
        return batch->count;
    unsigned __int128 weight = 0;
    for (size_t i = 0; i < batch->count; i++)
        weight += cs_magnitude(batch->deltas[i]);
    return (uint64_t)CS_MIN(weight, UINT64_MAX);
}
