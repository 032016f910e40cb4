/*
 * Two-for-one hashing, from "The Power of Hashing with Mersenne Primes" by Ahle, Knudsen and
 * Thorup. Each row evaluates one cubic modulo p = 2^b - 1, adds 1, and cuts the b bits in two:
 *
 *       b-1    b-2                                  0
 *     | sign | a fraction, which scaled by the width is the bucket |
 *
 * This file is the plain statement of that, by Horner's rule. The kernels must agree with it.
 */
#include "common/hash.h"

#include "common/error.h"
#include "common/text.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

typedef unsigned __int128 u128;

uint64_t cs_splitmix64(uint64_t *state)
{
    uint64_t z = *state += 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

static u128 draw_element(cs_field field, uint64_t *state)
{
    for (;;) {
        uint64_t draw = cs_splitmix64(state);
        u128 element =
            field == CS_M61 ? draw >> 3 : draw | (u128)(cs_splitmix64(state) >> 39) << 64;
        if (element != ((u128)1 << field) - 1)
            return element;
    }
}

void cs_hash_init(cs_hash *hash, const cs_params *params)
{
    uint64_t state = params->seed;
    *hash = (cs_hash){.width = params->width, .depth = params->depth, .field = params->field};
    hash->fold = cs_splitmix64(&state) >> 4;
    for (uint32_t row = 0; row < hash->depth; row++)
        for (size_t i = 0; i < 4; i++)
            hash->coefficients[row][i] = draw_element(hash->field, &state);
}

uint64_t cs_key_id(cs_span key, uint64_t seed)
{
    uint64_t id;
    if (cs_parse_u64(key, &id) && (key.data[0] != '0' || key.size == 1))
        return id;
    return XXH3_64bits_withSeed(key.data, key.size, seed);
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

static cs_cell cell_m61(const u128 *a, uint64_t x, uint32_t width)
{
    const uint64_t p = ((uint64_t)1 << 61) - 1;
    uint64_t y = (uint64_t)a[3];
    for (int i = 2; i >= 0; i--) {
        u128 v = (u128)y * x + a[i];
        y = ((uint64_t)v & p) + (uint64_t)(v >> 61);
    }
    uint64_t h = (y >= p ? y - p : y) + 1;
    return (cs_cell)(((u128)(h & p >> 1) * width) >> 60 << 1 | h >> 60);
}

static cs_cell cell_m89(const u128 *a, uint64_t x, uint32_t width)
{
    const u128 p = ((u128)1 << 89) - 1;
    u128 y = a[3];
    for (int i = 2; i >= 0; i--) {
        u128 low = (u128)(uint64_t)y * x;
        u128 high = (y >> 64) * x + (low >> 64);
        y = ((high << 64 | (uint64_t)low) & p) + (high >> 25) + a[i];
    }
    y = (y & p) + (y >> 89);
    u128 h = (y >= p ? y - p : y) + 1;
    return (cs_cell)(((h & p >> 1) * width) >> 88 << 1 | h >> 88);
}

void cs_hash_cells(const cs_hash *hash, uint64_t id, cs_cell *cells)
{
    uint64_t folded = (id + (id >> 60) * hash->fold) & (((uint64_t)1 << 60) - 1);
    for (uint32_t row = 0; row < hash->depth; row++)
        cells[row] = hash->field == CS_M61 ? cell_m61(hash->coefficients[row], folded, hash->width)
                                           : cell_m89(hash->coefficients[row], id, hash->width);
}
