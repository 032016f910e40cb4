/*
 * One part of a sketch, in whatever form it has. No caller needs to ask which.
 *
 * A part is *encoded*, or *open* as a sketch that can be written to, or both. It is opened when
 * that is needed, and may be closed again at any time to save memory. Small batches for a part with
 * counters wait in a backlog, until there are enough for the kernel or someone reads the part.
 */
#ifndef COMMON_REPLICA_PART_H
#define COMMON_REPLICA_PART_H

#include "common/replica/encoded.h"
#include "common/replica/room.h"
#include "common/replica/sum.h"

typedef struct cs_part {
    cs_part_header header;
    uint64_t bound; /* as a sketch's */
    bool has_counters;
    bool has_head; /* its floor is known */
    bool written;  /* by this node, or it is about to be */
    bool summed;   /* it is in its slot's ready sum */

    cs_blob *encoded; /* lacks only the backlog; NULL if the open form has gone further */
    cs_sketch *open;
    cs_batcher *backlog;
    size_t key_bytes;     /* that the open form took after its last change, or 0 */
    cs_key_room key_room; /* that applying the backlog may fill */

    /* What the set of parts has counted it as. */
    struct cs_part_usage {
        size_t memory;
        size_t kept; /* of that, what closing would leave: its keys if it is written here */
        uint64_t updates;
        uint64_t bound;
        bool own, has_counters, streamed, open;
    } usage;

    /* The observer's. */
    uint64_t changed_at;
    void *note;
} cs_part;

/* Leaves the part with no contents. */
void cs_part_clear(cs_part *part);

/* Replaces its contents with an encoding in format 2, read from `blob`, which it shares. */
void cs_part_set(cs_part *part, const cs_params *params, cs_blob *blob, const cs_encoded *encoded);

size_t cs_part_memory(const cs_part *part);

/* The bytes that its keys take when encoded. */
size_t cs_part_key_bytes(const cs_part *part);

/* The part's present encoding, which the part owns. NULL if memory runs out. */
cs_blob *cs_part_encode(cs_part *part, const cs_params *params);

/* Whether closing the part needs no new encoding; and whether it is open, with so few keys that
 * closing it and opening it again cost next to nothing. */
bool cs_part_is_encoded(const cs_part *part);
bool cs_part_is_small(const cs_part *part);

/* Keeps only the encoding. Does nothing if memory runs out. */
void cs_part_close(cs_part *part, const cs_params *params);

/* A change to a part: a batch without times, or else a multiple of a sketch. */
typedef struct cs_change {
    const cs_batch *batch;
    const cs_sketch *sketch;
    int64_t weight;
    uint64_t updates;
} cs_change;

/* The most that it can move a counter of this size. */
uint64_t cs_change_weight(const cs_change *change, const cs_params *params);

/* Makes all of the change or none. The caller brings the header up to date. In a hurry, a backlog
 * that is due is left for later. */
cs_status cs_part_change(cs_part *part, const cs_params *params, const cs_change *change,
                         cs_part_room room, bool hurried, cs_error *error);

/* Applies the backlog, and lowers `bound` as far as it goes. */
cs_status cs_part_measure(cs_part *part, const cs_params *params, cs_error *error);

/* What parts add up to. Any of the three may be NULL, and is then left out. */
typedef struct cs_sums {
    cs_counters *counters; /* S(f) */
    cs_sum *heads;
    cs_sum *candidates; /* each with its weight as its count */
} cs_sums;

/* Adds the part, or with a `sign` of -1 takes it away. Each form adds the very same. */
cs_status cs_part_add_to(cs_part *part, const cs_params *params, cs_sums sums, int sign,
                         cs_error *error);

#endif
