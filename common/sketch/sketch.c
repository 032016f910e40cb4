/* A sketch's life, and the forms that it takes. See also sketch_update.c and sketch_merge.c. */
#include "common/sketch/sketch.h"

#include "common/base/select.h"

#include <stdlib.h>

enum {
    NOTABLE_SHARE = 4 /* of the candidates' threshold */
};

const char *cs_version(void)
{
    return SKETCHD_VERSION;
}

cs_sketch *cs_sketch_start(const cs_params *params)
{
    cs_sketch *sketch = calloc(1, sizeof *sketch);
    if (sketch) {
        sketch->params = *params;
        sketch->room = CS_ANY_ROOM;
    }
    return sketch;
}

static cs_status add_counters(cs_sketch *sketch, cs_counter_type type, cs_error *error)
{
    size_t head_size = cs_params_head_size(&sketch->params);
    sketch->counters = cs_counters_new(&sketch->params, type);
    if (sketch->counters && (head_size == 0 || cs_head_start_filter(&sketch->head, head_size)))
        return CS_OK;
    cs_counters_free(sketch->counters);
    sketch->counters = NULL;
    return cs_fail_memory(error);
}

cs_status cs_sketch_grow(cs_sketch *sketch, cs_error *error)
{
    if (sketch->counters)
        return CS_OK;
    if (!sketch->room.counters)
        return cs_fail(error, CS_LIMIT, "no memory for the sketch to grow");
    return add_counters(sketch, CS_INT16, error);
}

bool cs_sketch_has_room(const cs_sketch *sketch, size_t keys, size_t name_bytes)
{
    const cs_head *head = &sketch->head;
    size_t size = cs_head_key_bytes(head) + keys * CS_MEMBER_BYTES + name_bytes;
    return keys == 0 || (head->members.count + keys <= cs_params_head_size(&sketch->params) / 2 &&
                         size <= sketch->room.key_bytes);
}

cs_status cs_sketch_new(const cs_params *params, cs_sketch **sketch, cs_error *error)
{
    cs_status status = cs_params_check(params, error);
    if (status != CS_OK)
        return status;
    cs_sketch *made = cs_sketch_start(params);
    status = made ? add_counters(made, CS_INT64, error) : cs_fail_memory(error);
    if (status != CS_OK) {
        free(made);
        return status;
    }
    made->whole = true;
    *sketch = made;
    return CS_OK;
}

void cs_sketch_free(cs_sketch *sketch)
{
    if (!sketch)
        return;
    cs_head_free(&sketch->head);
    cs_counters_free(sketch->counters);
    cs_members_free(&sketch->candidates.members);
    free(sketch);
}

cs_params cs_sketch_params(const cs_sketch *sketch)
{
    return sketch->params;
}

const int64_t *cs_sketch_counters(const cs_sketch *sketch)
{
    return sketch->counters->wide;
}

size_t cs_sketch_memory(const cs_sketch *sketch)
{
    return sizeof *sketch + cs_head_memory(&sketch->head) +
           cs_members_memory(&sketch->candidates.members) +
           (sketch->counters ? cs_counters_memory(&sketch->params) : 0);
}

static void set_whole(cs_sketch *sketch, bool whole)
{
    if (sketch->whole == whole)
        return;
    cs_head_add_to(&sketch->head, sketch->counters, whole ? 1 : -1);
    sketch->counters->bound = CS_MIN(sketch->counters->bound, sketch->bound);
    sketch->whole = whole;
}

void cs_sketch_expect_cancelling(cs_sketch *sketch)
{
    if (sketch->cancelling || !sketch->counters || sketch->params.top == 0)
        return;
    sketch->cancelling = true;
    set_whole(sketch, true);
    for (CS_EACH_MEMBER(member, &sketch->head.members))
        cs_sketch_nominate_member(sketch, member);
}

void cs_sketch_add_to(const cs_sketch *sketch, cs_counters *sum, int64_t weight)
{
    if (sketch->counters)
        cs_counters_add(sum, sketch->counters, weight);
    if (!sketch->whole)
        cs_head_add_to(&sketch->head, sum, weight);
}

void cs_sketch_measure(cs_sketch *sketch)
{
    sketch->checked_updates = 0;
    if (!sketch->counters) {
        sketch->bound = cs_head_mass(&sketch->head);
        return;
    }
    bool whole = sketch->whole;
    set_whole(sketch, false);
    cs_counters_measure(sketch->counters);
    sketch->bound = cs_saturating_sum(sketch->counters->bound, cs_head_mass(&sketch->head));
    set_whole(sketch, whole);
}

bool cs_sketch_fits(cs_sketch *sketch, uint64_t weight)
{
    if (cs_saturating_sum(sketch->bound, weight) <= INT64_MAX)
        return true;
    /* Measuring reads every counter. Unless a head is at stake, it waits until the checks that it
     * might spare have cost about as much. */
    if (!sketch->head.totals.floor_unknown || sketch->checked_updates >= sketch->params.width / 16)
        cs_sketch_measure(sketch);
    return cs_saturating_sum(sketch->bound, weight) <= INT64_MAX;
}

void cs_sketch_nominate(cs_sketch *sketch, uint64_t id, cs_span name)
{
    if (sketch->params.top > 0)
        cs_candidates_nominate(&sketch->candidates, sketch->counters, id, name);
}

void cs_sketch_nominate_member(cs_sketch *sketch, const cs_member *member)
{
    const cs_head *head = &sketch->head;
    uint64_t most = cs_magnitude(member->count) + member->slack;
    if (head->totals.floor_unknown || most > sketch->candidates.threshold)
        cs_sketch_nominate(sketch, member->id, cs_member_name(&head->members, member));
}

typedef struct spillage {
    cs_sketch *sketch;
    cs_scatter scatter;
} spillage;

/* A member's updates have bypassed the candidates, which must see it if they came to much. */
static void spill(void *context, uint64_t id, cs_span name, int64_t count)
{
    spillage *to = context;
    if (!to->sketch->whole)
        cs_scatter_add(&to->scatter, id, count, 1);
    uint64_t notable = (to->sketch->candidates.threshold + NOTABLE_SHARE - 1) / NOTABLE_SHARE;
    if (cs_magnitude(count) > notable && !cs_sketch_head_leads(to->sketch)) {
        cs_scatter_flush(&to->scatter);
        cs_sketch_nominate(to->sketch, id, name);
    }
}

static cs_weight count_of(const void *members, size_t index)
{
    return (cs_weight)CS_MAX(((const cs_member *)members)[index].count, 0);
}

void cs_sketch_prune(cs_sketch *sketch, size_t keep)
{
    const cs_members *members = &sketch->head.members;
    size_t leaders = cs_params_kept_candidates(&sketch->params);
    if (!cs_sketch_head_leads(sketch) && leaders > 0 && members->count > leaders)
        sketch->lead = (uint64_t)cs_select(members->at + 1, members->count, count_of, leaders);
    spillage to = {sketch, {.counters = sketch->counters}};
    cs_head_prune(&sketch->head, keep, spill, &to);
    cs_scatter_flush(&to.scatter);
}

cs_status cs_sketch_change_checked(cs_sketch *sketch, cs_checked_change *change,
                                   const void *context, cs_error *error)
{
    cs_status status = cs_sketch_grow(sketch, error);
    if (status != CS_OK)
        return status;
    bool whole = sketch->whole;
    cs_counters_widen(sketch->counters, CS_INT64);
    set_whole(sketch, true);
    status = change(sketch, context, error);
    if (status == CS_OK) { /* the head cannot follow counts so large, and starts afresh */
        cs_sketch_prune(sketch, 0);
        if (!sketch->head.totals.floor_unknown || sketch->head.threshold > 0)
            cs_head_forget(&sketch->head);
        sketch->bound = sketch->counters->bound;
    }
    set_whole(sketch, whole);
    return status;
}
