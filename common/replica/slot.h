/*
 * The parts of one slot of a window, or of a sketch that has none.
 *
 * Once adding up the parts that came from elsewhere would take long, the slot keeps their sum
 * ready, and brings it up to date as each arrives. No query then pays for their number.
 */
#ifndef COMMON_REPLICA_SLOT_H
#define COMMON_REPLICA_SLOT_H

#include "common/replica/part.h"

typedef struct cs_slot {
    uint64_t start_ms;
    cs_part **parts; /* sorted by id; never empty */
    size_t count;
    struct cs_ready_sum *ready; /* NULL until it pays */
    size_t counted;             /* what the set of parts has counted that as */
} cs_slot;

/* Frees the parts too. */
void cs_slot_free(cs_slot *slot);

/* What the ready sum takes. */
size_t cs_slot_memory(const cs_slot *slot);

/* About how much that grows if the slot takes in these parts. Unless it looks `closely`, which
 * takes a pass over their keys, it counts each key as new. */
size_t cs_slot_growth(const cs_slot *slot, const cs_params *params, const cs_encoded *encodings,
                      size_t count, bool closely);

cs_part *cs_slot_find(const cs_slot *slot, const cs_part_header *header);

/* False if memory runs out. */
bool cs_slot_insert(cs_slot *slot, cs_part *part);

/* Call the first before a part changes or goes, and the second after it has been replaced. */
void cs_slot_withdraw(cs_slot *slot, const cs_params *params, cs_part *part);
void cs_slot_settle(cs_slot *slot, const cs_params *params, cs_part *part);

/* Frees the ready sum, which is quicker than withdrawing many parts. */
void cs_slot_unsum(cs_slot *slot);

/* The most keys that a sum of heads keeps, and one of candidates. */
size_t cs_sum_size(const cs_params *params);
size_t cs_sum_candidates(const cs_params *params);

/* About how many bytes of encodings take as long to add up as the slot does. */
size_t cs_slot_work(const cs_slot *slot, const cs_params *params);

/* Adds the slot's parts. What it adds depends only on which parts they are. */
cs_status cs_slot_add_to(cs_slot *slot, const cs_params *params, cs_sums sums, cs_error *error);

#endif
