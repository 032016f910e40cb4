#include "common/replica/room.h"

#include "common/base/select.h"

size_t cs_room_taken(const cs_sketch *sketch)
{
    return cs_head_key_bytes(&sketch->head) + sketch->candidates.members.name_bytes;
}

static size_t head_share(const cs_sketch *sketch, size_t key_bytes)
{
    return key_bytes - CS_MIN(sketch->candidates.members.name_bytes, key_bytes / 2);
}

void cs_room_give(cs_sketch *sketch, cs_part_room room)
{
    sketch->room =
        sketch->counters ? (cs_room){head_share(sketch, room.keys.usual), true} : room.all_head;
}

static size_t a_quarter_fewer(size_t count)
{
    return count - (count + 3) / 4;
}

static cs_weight weigh(const void *members, size_t index)
{
    const cs_member *member = (const cs_member *)members + index;
    return (cs_weight)member->slack << 64 | member->id;
}

static bool reaches(void *cut, const cs_members *table, const cs_member *member)
{
    (void)table;
    return weigh(member, 0) >= *(const cs_weight *)cut;
}

static void thin(cs_members *candidates, size_t name_bytes, size_t least)
{
    while (candidates->name_bytes > name_bytes && candidates->count > least) {
        size_t keep = CS_MAX(a_quarter_fewer(candidates->count), least);
        cs_weight cut = cs_select(candidates->at + 1, candidates->count, weigh, keep);
        cs_members_filter(candidates, reaches, &cut);
    }
}

/* A member that is dropped may become a candidate, so the head comes first. */
void cs_room_enforce(cs_sketch *sketch, cs_key_room room)
{
    if (!sketch->counters || cs_room_taken(sketch) <= room.usual)
        return;
    const cs_head *head = &sketch->head;
    while (cs_head_key_bytes(head) > head_share(sketch, room.usual))
        cs_sketch_prune(sketch, a_quarter_fewer(head->members.count));

    cs_members *candidates = &sketch->candidates.members;
    for (CS_EACH_MEMBER(member, candidates))
        member->slack = cs_candidate_weight(sketch->counters, member->id);
    thin(candidates, room.usual - cs_head_key_bytes(head), sketch->params.top);
    thin(candidates, room.most - cs_head_key_bytes(head), 1);
}
