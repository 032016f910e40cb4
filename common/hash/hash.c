/*
 * Two-for-one hashing, from "The Power of Hashing with Mersenne Primes" by Ahle, Knudsen and
 * Thorup. Each row evaluates one cubic modulo p = 2^b - 1, adds 1, and cuts the b bits in two:
 *
 *       b-1    b-2                                  0
 *     | sign | a fraction, which scaled by the width is the bucket |
 *
 * The coefficients are drawn here. The arithmetic is in field.h, and ids come from key.c.
 */
#include "common/hash/hash.h"

#include "common/hash/field.h"

#include <countsketch_mersenne.h>

static u128 draw_element(cs_field field, uint64_t *state)
{
    u128 in_m89;
    uint64_t in_m61;
    if (field == CS_M89) {
        cs_m89_draw(&in_m89, 1, state);
        return in_m89;
    }
    cs_m61_draw(&in_m61, 1, state);
    return in_m61;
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

void cs_hash_cells(const cs_hash *hash, uint64_t id, cs_cell *cells)
{
    for (size_t row = 0; row < hash->depth; row++) {
        place exact = exact_place(hash, hash->field, row, id);
        cells[row] = cs_cell_of(exact.bucket, exact.sign < 0);
    }
}
