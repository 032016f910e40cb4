/*
 * What a sketch's parts take in memory, and what is set aside for them.
 *
 * The reservation covers every part as it is encoded and, once the sketch has counters, the most
 * that its own parts can come to. Open forms and views are extra, and can be given up at any time.
 * Keys that take the own parts past their full size are its surplus, which has a limit of its own.
 * A sketch that was let in under a limit on reservations therefore keeps working at that limit.
 */
#ifndef COMMON_REPLICA_USAGE_H
#define COMMON_REPLICA_USAGE_H

#include "common/replica/parts.h"

enum {
    /* A part, with its share of a slot and its record in a store; and with an empty encoding. */
    CS_BARE_PART_BYTES = sizeof(cs_part) + 352,
    CS_PART_BYTES = CS_BARE_PART_BYTES + 128
};

typedef struct cs_usage {
    size_t parts;
    uint64_t updates;
    size_t memory; /* bytes in use */
    size_t reservation;
    size_t surplus; /* of that */
    bool streaming; /* a stream has written one of the parts */
} cs_usage;

cs_usage cs_parts_usage(const cs_parts *parts);

/* The reservation of an empty sketch, with its full size or without. */
size_t cs_shape_reservation(const cs_shape *shape, bool reserved);

/* About how much the reservation grows by holding these parts, which are in order of slot, in place
 * of any other versions. The figure may be far too high while it is within `spare`. */
size_t cs_parts_growth(const cs_parts *parts, const cs_encoded *encodings, size_t count,
                       size_t spare);

/* How far a part may grow, with what the writer has to spare. */
cs_part_room cs_parts_room(const cs_parts *parts, const cs_part *part);

/* What a part counts for, and adding that to the sums or taking it away. */
struct cs_part_usage cs_part_usage_of(const cs_parts *parts, const cs_part *part, bool own);
void cs_part_sums_add(cs_part_sums *sums, const struct cs_part_usage *usage, int sign);

/* Whether the reservation covers one more own part, or may grow to. */
bool cs_parts_can_start(const cs_parts *parts, size_t spare);

#endif
