/* Whether an id repeats is a coin toss, so neither loop here branches on it. */
#include "common/sketch/repeats.h"

#include "common/base/hints.h"
#include "common/hash/hash.h"

size_t cs_repeats_absorb(cs_repeats *table, const cs_unaligned_u64 *ids, size_t count,
                         uint64_t *passed)
{
    size_t length = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        uint64_t id = ids[i];
        size_t slot = cs_id_slot(id, CS_REPEAT_BITS);
        uint64_t holder = table->ids[slot];
        int64_t held = table->counts[slot];
        holder = held == 0 ? id : holder;
        CS_OPAQUE(holder); /* or the compiler turns that choice into a branch */
        table->ids[slot] = holder;
        table->counts[slot] = held + (holder == id);
        passed[length] = id;
        length += holder != id;
    }
    return length;
}

size_t cs_repeats_pack(cs_repeats *table)
{
    size_t length = 0;
#pragma GCC unroll 4
    for (size_t slot = 0; slot < CS_REPEAT_SLOTS; slot++) {
        int64_t held = table->counts[slot];
        table->ids[length] = table->ids[slot];
        table->counts[length] = held;
        length += held != 0;
    }
    return length;
}
