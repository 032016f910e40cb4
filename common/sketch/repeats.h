/*
 * Summing the repeats in a run of updates, so that a hot key is hashed and scattered only once.
 *
 * The first id to reach a slot of a small table keeps it, and hot ids tend to come first. An id
 * that finds its slot taken is passed on as it is, so the table is never searched and never full.
 */
#ifndef COMMON_SKETCH_REPEATS_H
#define COMMON_SKETCH_REPEATS_H

#include "common/sketch/batch.h"

enum {
    CS_REPEAT_BITS = 10,
    CS_REPEAT_SLOTS = 1 << CS_REPEAT_BITS
};

/* A zeroed table is empty. */
typedef struct cs_repeats {
    uint64_t ids[CS_REPEAT_SLOTS];
    int64_t counts[CS_REPEAT_SLOTS]; /* 0 in a vacant slot */
} cs_repeats;

/* Counts the ids that have or can get a slot. Writes the others to `passed`, which has room for
 * all, and returns their number. */
size_t cs_repeats_absorb(cs_repeats *table, const cs_unaligned_u64 *ids, size_t count,
                         uint64_t *passed);

/* Moves the ids and their counts to the front of the table, and returns their number. The table
 * can absorb no more. */
size_t cs_repeats_pack(cs_repeats *table);

#endif
