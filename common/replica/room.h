/*
 * Keeping the names that a part holds within its room.
 *
 * Once a part has counters, any name can be given up: a member's count goes to the tail, and a
 * candidate is only a hint. So no update is refused for the sake of names. The head and the
 * candidates share the room, and where both want more, each gets half.
 */
#ifndef COMMON_REPLICA_ROOM_H
#define COMMON_REPLICA_ROOM_H

#include "common/sketch/sketch.h"

typedef struct cs_key_room {
    size_t usual;
    size_t most; /* which only the `top` heaviest candidates may fill */
} cs_key_room;

/* How far a change may let a part grow. */
typedef struct cs_part_room {
    cs_room all_head;
    cs_key_room keys; /* once it has counters */
} cs_part_room;

/* For a part that may have counters in any case. */
static inline cs_part_room cs_room_with_counters(cs_key_room keys)
{
    return (cs_part_room){{keys.usual, true}, keys};
}

/* The head's keys, and the candidates' names. */
size_t cs_room_taken(const cs_sketch *sketch);

/* Call the first before a change, and the second after it. */
void cs_room_give(cs_sketch *sketch, cs_part_room room);
void cs_room_enforce(cs_sketch *sketch, cs_key_room room);

#endif
