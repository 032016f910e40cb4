/* From a key to its counter and sign in each row. Frozen: sketches from any build must merge. */
#ifndef COMMON_HASH_HASH_H
#define COMMON_HASH_HASH_H

#include "common/arith/splitmix.h"
#include "common/base/bytes.h"

#include <countsketch.h>

typedef struct cs_hash {
    uint32_t width;
    uint32_t depth;
    cs_field field;
    uint64_t fold;
    unsigned __int128 coefficients[CS_MAX_DEPTH][4];
} cs_hash;

/* A place in a row: twice the bucket, plus 1 when the sign is negative. */
typedef uint32_t cs_cell;

static inline cs_cell cs_cell_of(uint32_t bucket, bool negative)
{
    return 2 * bucket + negative;
}

static inline uint32_t cs_cell_bucket(cs_cell cell)
{
    return cell >> 1;
}

static inline bool cs_cell_negative(cs_cell cell)
{
    return cell & 1;
}

/* Where an id belongs in a table of 2^bits slots. Nothing stored or sent depends on it. */
static inline size_t cs_id_slot(uint64_t id, unsigned bits)
{
    return (id * 0x9E3779B97F4A7C15) >> (64 - bits);
}

void cs_hash_init(cs_hash *hash, const cs_params *params);

/* The integer that `key` spells canonically, or else its XXH3-64. */
uint64_t cs_key_id(cs_span key, uint64_t seed);

/* The ids of `count` keys, none empty, that lie back to back in `text`. Returns what is left. */
cs_span cs_key_ids(cs_span text, const cs_unaligned_u16 *sizes, size_t count, uint64_t seed,
                   uint64_t *ids);

enum {
    CS_DECIMAL_SIZE = 20 /* the digits of UINT64_MAX */
};

/* The canonical spelling of an integer key, which lies in `digits`. */
cs_span cs_key_spell(uint64_t key, char digits[CS_DECIMAL_SIZE]);

/* CS_INVALID unless the key has 1 to CS_MAX_KEY_SIZE bytes. */
cs_status cs_key_check(cs_span key, cs_error *error);

/* Writes one cell for each row. */
void cs_hash_cells(const cs_hash *hash, uint64_t id, cs_cell *cells);

#endif
