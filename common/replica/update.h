/* Writing to a sketch's parts. */
#ifndef COMMON_REPLICA_UPDATE_H
#define COMMON_REPLICA_UPDATE_H

#include "common/replica/parts.h"

/* Adds to the own part of the present slot. All or nothing: neither that part nor the sum of all
 * parts may overflow. */
cs_status cs_parts_update(cs_parts *parts, const cs_batch *batch, uint64_t now_us, cs_error *error);

/* Likewise, `weight` times a sketch that stands for so many updates. */
cs_status cs_parts_add(cs_parts *parts, const cs_sketch *sketch, int64_t weight, uint64_t updates,
                       uint64_t now_us, cs_error *error);

/* Adds to any part, which then has the header `after`: for replaying a log. Only the part itself
 * must not overflow, so the outcome depends on nothing else. */
cs_status cs_parts_replay(cs_parts *parts, cs_part *part, const cs_batch *batch,
                          const cs_part_header *after, cs_error *error);

#endif
