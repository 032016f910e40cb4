/* The keys that stand out in a set of counters, by name. */
#ifndef COMMON_SKETCH_CANDIDATES_H
#define COMMON_SKETCH_CANDIDATES_H

#include "common/sketch/counters.h"
#include "common/sketch/members.h"

/* Zeroed, the set is empty. It is always used with the same counters, whose `top` is not 0. */
typedef struct cs_candidates {
    cs_members members; /* each one's `slack` is its weight at the last pruning */
    uint64_t floor;     /* the weight of the lightest survivor, or 0 if there was room for all */
    uint64_t threshold; /* the floor plus a margin */
    size_t next_row;    /* to screen a block by */
    size_t audited;     /* the member that was audited last */
    size_t unaudited;   /* updates since then */
    uint64_t dice;      /* for sampling */
} cs_candidates;

/* The absolute value of a key's estimate, rounded up. */
uint64_t cs_candidate_weight(const cs_counters *counters, uint64_t id);

/* Lowers the bar for admission if most members seem to have faded. */
void cs_candidates_audit(cs_candidates *set, const cs_counters *counters);

/* Admits the heavy keys of a block that a kernel has just added. Each of them is in `source`. */
void cs_candidates_observe(cs_candidates *set, const cs_counters *counters, const cs_block *block,
                           cs_slice *source);

/* Weighs a key against the counters as they stand, and keeps it if it is among the heaviest. */
void cs_candidates_nominate(cs_candidates *set, const cs_counters *counters, uint64_t id,
                            cs_span name);

#endif
