/* Random polynomials, and the exported copies of what countsketch_mersenne.h defines inline. */
#include "common/arith/splitmix.h"

#include <countsketch_mersenne.h>

extern inline cs_uint128 cs_mersenne_quotient(cs_uint128 value, unsigned b);
extern inline cs_uint128 cs_mersenne_remainder(cs_uint128 value, unsigned b);
extern inline uint64_t cs_m61_hash(const uint64_t *coefficients, size_t k, uint64_t key);
extern inline cs_uint128 cs_m89_hash(const cs_uint128 *coefficients, size_t k, uint64_t key);
extern inline uint32_t cs_mersenne_map(cs_uint128 hash, unsigned b, uint32_t range);
extern inline cs_split cs_mersenne_split(cs_uint128 hash, unsigned b, uint32_t buckets);
extern inline cs_split cs_mersenne_split_pow2(cs_uint128 hash, unsigned b, unsigned bucket_bits);

void cs_m61_draw(uint64_t *coefficients, size_t k, uint64_t *state)
{
    for (size_t i = 0; i < k; i++) {
        do
            coefficients[i] = cs_splitmix64(state) >> 3;
        while (coefficients[i] == (UINT64_C(1) << 61) - 1);
    }
}

void cs_m89_draw(cs_uint128 *coefficients, size_t k, uint64_t *state)
{
    for (size_t i = 0; i < k; i++) {
        do {
            uint64_t low = cs_splitmix64(state);
            coefficients[i] = (cs_uint128)(cs_splitmix64(state) >> 39) << 64 | low;
        } while (coefficients[i] == ((cs_uint128)1 << 89) - 1);
    }
}
