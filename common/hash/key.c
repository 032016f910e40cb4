/* From a key's bytes to its id: the integer that they spell, or else their XXH3-64. */
#include "common/base/error.h"
#include "common/base/text.h"
#include "common/hash/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    SORTED_KEYS = 256
};

/* XXH3 takes one path for keys of up to 3 bytes, another up to 8, and others beyond. */
enum {
    SHORT_SIZE = 3,
    MEDIUM_SIZE = 8
};

static inline bool is_digit(char c)
{
    return (unsigned)(c - '0') <= 9;
}

static inline bool has_leading_zero(cs_span key)
{
    return key.data[0] == '0' && key.size > 1;
}

/* The value of `size` digits, 1 to 8 of them, loaded as a word. False if any is no digit. */
static inline bool parse_word(uint64_t word, size_t size, uint64_t *value)
{
    const uint64_t bytes = 0x0101010101010101;
    uint64_t digits = (word ^ '0' * bytes) << (64 - 8 * size);
    uint64_t pairs = digits * (10 << 8 | 1) >> 8 & 0x00FF00FF00FF00FF;
    uint64_t fours = pairs * (100 << 16 | 1) >> 16 & 0x0000FFFF0000FFFF;
    *value = fours * (10000ULL << 32 | 1) >> 32;
    return ((digits | (digits + (0x80 - 10) * bytes)) & 0x80 * bytes) == 0;
}

/* As cs_parse_u64, eight digits at a time. Reads at least 8 bytes, however short the key. */
static inline bool parse_words(cs_span key, uint64_t *value)
{
    size_t head = (key.size - 1) % 8 + 1;
    if (!parse_word(cs_load_word(key.data), head, value))
        return false;
    for (size_t at = head; at < key.size; at += 8) {
        uint64_t next;
        if (!parse_word(cs_load_word(key.data + at), 8, &next) ||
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
    if (key.size > 0 && is_digit(key.data[0]) && !has_leading_zero(key) &&
        (readable >= 8 ? parse_words(key, &id) : cs_parse_u64(key, &id)))
        return id;
    return XXH3_64bits_withSeed(key.data, key.size, seed);
}

uint64_t cs_key_id(cs_span key, uint64_t seed)
{
    return id_of(key, key.size, seed);
}

/* Parses keys for as long as they are numbers, and takes them off `text`. Returns how many. */
static size_t leading_numbers(cs_span *text, const cs_unaligned_u16 *sizes, size_t count,
                              uint64_t *ids)
{
    cs_span rest = *text;
    size_t i = 0;
    for (uint64_t id; i < count && rest.size >= sizeof id; i++) {
        cs_span key = {rest.data, sizes[i]};
        if (has_leading_zero(key) || !parse_words(key, &id))
            break;
        ids[i] = id;
        rest = cs_span_skip(rest, key.size);
    }
    *text = rest;
    return i;
}

/* Each listed key has `least` to `most` bytes. Its id takes the place of its offset in `text`. */
static inline void identify(cs_span text, const cs_unaligned_u16 *sizes, const uint32_t *list,
                            size_t length, size_t least, size_t most, uint64_t seed, uint64_t *ids)
{
    for (size_t n = 0; n < length; n++) {
        size_t i = list[n];
        cs_span key = {text.data + ids[i], sizes[i]};
        if (key.size < least || key.size > most)
            __builtin_unreachable();
        ids[i] = id_of(key, text.size - ids[i], seed);
    }
}

/* In natural text the next key's length is a coin toss, and a mispredicted branch costs more than
 * a hash. So the keys are first sorted by length, without a branch. Returns their total size. */
static __attribute__((flatten)) size_t sorted_ids(cs_span text, const cs_unaligned_u16 *sizes,
                                                  size_t count, uint64_t seed,
                                                  uint64_t *restrict ids)
{
    uint32_t shorts[SORTED_KEYS];
    uint32_t mediums[SORTED_KEYS];
    uint32_t longs[SORTED_KEYS];
    size_t short_count = 0;
    size_t up_to_medium = 0;
    size_t offset = 0;
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i++) {
        size_t size = sizes[i];
        shorts[short_count] = mediums[up_to_medium - short_count] = longs[i - up_to_medium] =
            (uint32_t)i;
        short_count += size <= SHORT_SIZE;
        up_to_medium += size <= MEDIUM_SIZE;
        ids[i] = offset;
        offset += size;
    }
    identify(text, sizes, shorts, short_count, 1, SHORT_SIZE, seed, ids);
    identify(text, sizes, mediums, up_to_medium - short_count, SHORT_SIZE + 1, MEDIUM_SIZE, seed,
             ids);
    identify(text, sizes, longs, count - up_to_medium, MEDIUM_SIZE + 1, UINT16_MAX, seed, ids);
    return offset;
}

cs_span cs_key_ids(cs_span text, const cs_unaligned_u16 *sizes, size_t count, uint64_t seed,
                   uint64_t *ids)
{
    size_t done = leading_numbers(&text, sizes, count, ids);
    for (; done < count; done += SORTED_KEYS) {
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
