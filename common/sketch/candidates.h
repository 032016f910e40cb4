/* The keys that may be among a sketch's heaviest. What readers need is in sketch.h. */
#ifndef COMMON_SKETCH_CANDIDATES_H
#define COMMON_SKETCH_CANDIDATES_H

#include "common/hash/kernels/kernel.h"
#include "common/sketch/sketch.h"

/* Candidates for the `top` heaviest keys, at least 1 of them; or NULL. */
cs_candidates *cs_candidates_new(uint32_t top);
void cs_candidates_free(cs_candidates *set);

/* The bytes that they take apart from their names, and the bytes of the names. */
size_t cs_candidates_memory(uint32_t top);
size_t cs_candidates_names_memory(const cs_candidates *set);

/* Lowers the bar for admission if most members seem to have faded. */
void cs_candidates_audit(cs_sketch *sketch);

/* Consecutive updates of a batch, with their keys' ids. */
typedef struct cs_slice {
    size_t count;
    const cs_unaligned_u64 *ids;
    const cs_unaligned_i64 *deltas; /* NULL when each is 1 */
    const cs_unaligned_u16 *sizes;  /* NULL when the keys are integers */
    const char *text;               /* the keys, back to back */
} cs_slice;

/* Admits the heavy keys of a block that a kernel has just added. Each of them is in `source`. */
void cs_candidates_observe(cs_sketch *sketch, const cs_block *block, const cs_slice *source);

#endif
