/* From a key's bytes to its id: the integer that they spell, or else their XXH3-64. */
#include "common/error.h"
#include "common/hash.h"
#include "common/text.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    SORTED_KEYS = 256
};

/* Keys of one shape take one path through the code below, XXH3's included. */
typedef enum shape {
    UP_TO_3_BYTES,
    UP_TO_8_BYTES,
    LONGER,
    STARTS_WITH_DIGIT,
    SHAPE_COUNT
} shape;

static inline bool is_digit(char c)
{
    return (unsigned)(c - '0') <= 9;
}

/* The value of `size` digits, 1 to 8 of them, loaded as a word. False if any is no digit. */
static inline bool parse_word(uint64_t word, size_t size, uint64_t *value)
{
    const uint64_t bytes = 0x0101010101010101;
    uint64_t digits = (word ^ '0' * bytes) << (64 - 8 * size);
    uint64_t pairs = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF;
    uint64_t fours = (pairs * 100 + (pairs >> 16)) & 0x0000FFFF0000FFFF;
    *value = (uint32_t)(fours * 10000 + (fours >> 32));
    return ((digits | (digits + (0x80 - 10) * bytes)) & 0x80 * bytes) == 0;
}

static inline uint64_t load_word(const char *data)
{
    uint64_t word;
    memcpy(&word, data, sizeof word);
    return word;
}

/* As cs_parse_u64, eight digits at a time. Reads at least 8 bytes, however short the key. */
static inline bool parse_words(cs_span key, uint64_t *value)
{
    size_t head = (key.size - 1) % 8 + 1;
    if (!parse_word(load_word(key.data), head, value))
        return false;
    for (size_t at = head; at < key.size; at += 8) {
        uint64_t next;
        if (!parse_word(load_word(key.data + at), 8, &next) ||
            __builtin_mul_overflow(*value, 100000000, value) ||
            __builtin_add_overflow(*value, next, value))
            return false;
    }
    return true;
}

/* `readable` bytes may be read from the start of the key. */
static inline uint64_t id_of(cs_span key, size_t readable, uint64_t seed)
{
    uint64_t id;
    if (key.size > 0 && is_digit(key.data[0]) && (key.data[0] != '0' || key.size == 1) &&
        (readable >= 8 ? parse_words(key, &id) : cs_parse_u64(key, &id)))
        return id;
    return XXH3_64bits_withSeed(key.data, key.size, seed);
}

uint64_t cs_key_id(cs_span key, uint64_t seed)
{
    return id_of(key, key.size, seed);
}

/* In natural text the next key's length is a coin toss, and a mispredicted branch costs more than
 * a hash. So the keys are first sorted by shape, without a branch. */
static __attribute__((flatten)) size_t sorted_ids(cs_span text, const cs_unaligned_u16 *sizes,
                                                  size_t count, uint64_t seed, uint64_t *ids)
{
    uint8_t lists[SHAPE_COUNT][SORTED_KEYS];
    size_t lengths[SHAPE_COUNT] = {0};
    size_t offset = 0;
    for (size_t i = 0; i < count; offset += sizes[i++]) {
        unsigned kind = (unsigned)(sizes[i] > 3) + (sizes[i] > 8);
        kind |= is_digit(text.data[offset]) * (unsigned)STARTS_WITH_DIGIT;
        lists[kind][lengths[kind]++] = (uint8_t)i;
        ids[i] = offset;
    }
#pragma GCC unroll 3
    for (shape kind = 0; kind < STARTS_WITH_DIGIT; kind++) {
        for (size_t n = 0; n < lengths[kind]; n++) {
            size_t i = lists[kind][n];
            ids[i] = XXH3_64bits_withSeed(text.data + ids[i], sizes[i], seed);
        }
    }
    for (size_t n = 0; n < lengths[STARTS_WITH_DIGIT]; n++) {
        size_t i = lists[STARTS_WITH_DIGIT][n];
        ids[i] = id_of((cs_span){text.data + ids[i], sizes[i]}, text.size - ids[i], seed);
    }
    return offset;
}

cs_span cs_key_ids(cs_span text, const cs_unaligned_u16 *sizes, size_t count, uint64_t seed,
                   uint64_t *ids)
{
    for (size_t done = 0; done < count; done += SORTED_KEYS) {
        size_t now = CS_MIN(count - done, SORTED_KEYS);
        text = cs_span_skip(text, sorted_ids(text, sizes + done, now, seed, ids + done));
    }
    return text;
}

cs_span cs_key_spell(uint64_t key, char digits[CS_DECIMAL_SIZE])
{
    size_t start = CS_DECIMAL_SIZE;
    do {
        digits[--start] = (char)('0' + key % 10);
        key /= 10;
    } while (key > 0);
    return (cs_span){digits + start, CS_DECIMAL_SIZE - start};
}

cs_status cs_key_check(cs_span key, cs_error *error)
{
    if (key.size == 0 || key.size > CS_MAX_KEY_SIZE)
        return cs_fail(error, CS_INVALID, "a key has 1 to %d bytes, not %zu", CS_MAX_KEY_SIZE,
                       key.size);
    return CS_OK;
}
