/*
 * Applying a batch, a slice at a time: keys become ids, the head counts its members and filters the
 * rest, a kernel adds those to the counters, and the candidates look them over.
 *
 * No batch moves a counter by more than its weight. While the bound plus that weight fits in 63
 * bits, then, nothing needs checking. Past that, updates are checked one by one.
 */
#include "common/sketch/sketch.h"

#include <stdlib.h>

/* Adds updates whose keys are all in `source`. */
static void add_to_counters(cs_sketch *sketch, const cs_unaligned_u64 *ids,
                            const cs_unaligned_i64 *deltas, size_t count, cs_slice *source)
{
    cs_block block;
    for (size_t done = 0; done < count; done += CS_BLOCK_KEYS) {
        block.count = CS_MIN(count - done, CS_BLOCK_KEYS);
        block.ids = ids + done;
        block.deltas = deltas ? deltas + done : NULL;
        cs_counters_add_block(sketch->counters, &block);
        if (sketch->params.top > 0 && !cs_sketch_head_leads(sketch))
            cs_candidates_observe(&sketch->candidates, sketch->counters, &block, source);
    }
}

/* The member for a key that has earned a place, or NULL if there is no room for it. */
static cs_member *admit(cs_sketch *sketch, uint64_t id, cs_span name)
{
    cs_head *head = &sketch->head;
    size_t size = cs_params_head_size(&sketch->params);
    if (head->members.count >= size)
        cs_sketch_prune(sketch, size - size / 4);
    size_t needed = CS_MEMBER_BYTES + name.size;
    if (cs_head_key_bytes(head) + needed > sketch->room.key_bytes)
        cs_sketch_prune(sketch, head->members.count - (head->members.count + 3) / 4);
    if (cs_head_key_bytes(head) + needed > sketch->room.key_bytes)
        return NULL;
    return cs_head_admit(head, id, name);
}

/* One update that the filter has stopped at. */
static void settle(cs_sketch *sketch, cs_slice *slice, size_t i, cs_passage *out)
{
    cs_head *head = &sketch->head;
    char digits[CS_DECIMAL_SIZE];
    uint64_t id = slice->ids[i];
    int64_t delta = cs_slice_delta(slice, i);
    cs_member *member = cs_members_find(&head->members, id);
    if (!member && cs_head_bound(head, id) + cs_magnitude(delta) > head->threshold)
        member = admit(sketch, id, cs_slice_key(slice, i, digits));
    if (member) {
        member->count += delta;
        return;
    }
    cs_head_cover(head, id, cs_head_bound(head, id) + cs_magnitude(delta));
    out->ids[out->count] = id;
    out->deltas[out->count++] = delta;
}

/* Without a list, any update may be a member's. With one, so may any after an admission. */
static void add_misses(cs_sketch *sketch, cs_slice *slice, const uint16_t *list, size_t count)
{
    cs_head *head = &sketch->head;
    cs_passage out;
    out.count = 0;
    for (size_t n = cs_head_filter(head, slice, list, 0, count, !list, &out); n < count;
         n = cs_head_filter(head, slice, list, n + 1, count, true, &out))
        settle(sketch, slice, list ? list[n] : n, &out);
    head->seldom_hit = slice->count - out.count <= slice->count / CS_SELDOM;
    if (!sketch->whole)
        add_to_counters(sketch, out.ids, slice->deltas ? out.deltas : NULL, out.count, slice);
}

/* While the sketch is all head, every key is admitted. Returns how many misses there was room for.
 */
static size_t add_members(cs_sketch *sketch, cs_slice *slice, const uint16_t *misses, size_t count)
{
    cs_members *table = &sketch->head.members;
    char digits[CS_DECIMAL_SIZE];
    for (size_t n = 0; n < count; n++) {
        uint64_t id = slice->ids[misses[n]];
        cs_member *member = cs_members_find(table, id);
        if (!member) {
            cs_span name = cs_slice_key(slice, misses[n], digits);
            member =
                cs_sketch_has_room(sketch, 1, name.size) ? cs_members_add(table, id, name) : NULL;
        }
        if (!member)
            return n;
        member->count += cs_slice_delta(slice, misses[n]);
    }
    return count;
}

static cs_status add_slice(cs_sketch *sketch, cs_slice *slice, cs_error *error)
{
    if (cs_head_is_idle(&sketch->head)) {
        add_misses(sketch, slice, NULL, slice->count);
        return CS_OK;
    }
    uint16_t misses[CS_SLICE_KEYS];
    size_t count = cs_head_count(&sketch->head, slice, misses);
    size_t taken = sketch->counters ? 0 : add_members(sketch, slice, misses, count);
    cs_status status = taken < count ? cs_sketch_grow(sketch, error) : CS_OK;
    if (status == CS_OK && taken < count)
        add_misses(sketch, slice, misses + taken, count - taken);
    return status;
}

/* Takes the first `count` updates back from a sketch that is all head, and had so many members. */
static void undo(cs_sketch *sketch, const cs_batch *batch, size_t count, size_t members)
{
    cs_members *table = &sketch->head.members;
    char digits[CS_DECIMAL_SIZE];
    while (table->count > members)
        cs_members_remove(table, &table->at[table->count]);
    for (size_t i = 0, offset = 0; i < count; i++) {
        cs_span key = cs_batch_key(batch, i, offset, digits);
        cs_member *member = cs_members_find(table, cs_key_id(key, sketch->params.seed));
        if (member)
            member->count -= cs_batch_delta(batch, i);
        offset += key.size;
    }
}

/* With `negative`, the sketch turns cancelling as soon as it has counters. */
static cs_status apply_unchecked(cs_sketch *sketch, const cs_batch *batch, bool negative,
                                 cs_error *error)
{
    uint64_t ids[CS_SLICE_KEYS];
    size_t members = sketch->head.members.count;
    bool headless = sketch->params.top == 0;
    cs_status status = headless ? cs_sketch_grow(sketch, error) : CS_OK;
    cs_batch rest = *batch;
    while (status == CS_OK && rest.count > 0) {
        cs_slice slice =
            cs_slice_take(&rest, CS_MIN(rest.count, CS_SLICE_KEYS), sketch->params.seed, ids);
        if (headless || sketch->whole)
            add_to_counters(sketch, slice.ids, slice.deltas, slice.count, &slice);
        if (!headless)
            status = add_slice(sketch, &slice, error);
        if (negative)
            cs_sketch_expect_cancelling(sketch);
    }
    if (status != CS_OK)
        undo(sketch, batch, batch->count - rest.count, members);
    sketch->head.totals.floor_unknown |= headless && status == CS_OK;
    return status;
}

static cs_status apply_checked(cs_sketch *sketch, const void *context, cs_error *error)
{
    const cs_batch *batch = context;
    char digits[CS_DECIMAL_SIZE];
    sketch->checked_updates += batch->count;
    cs_status status = cs_counters_apply(sketch->counters, batch, error);
    for (size_t i = 0, offset = 0; status == CS_OK && i < batch->count; i++) {
        cs_span key = cs_batch_key(batch, i, offset, digits);
        cs_sketch_nominate(sketch, cs_key_id(key, sketch->params.seed), key);
        offset += key.size;
    }
    return status;
}

/* Adds S(v) of the head as it is, less that of the `count` members that it had. */
static void add_head_changes(cs_sketch *sketch, const cs_member *had, size_t count)
{
    const cs_members *table = &sketch->head.members;
    cs_scatter scatter = {.counters = sketch->counters};
    size_t next = 1;
    for (const cs_member *old = had; old < had + count; old++) {
        bool stayed = next <= table->count && table->at[next].id == old->id;
        int64_t change = cs_wrapping_sum(stayed ? table->at[next++].count : 0, -old->count);
        if (change != 0)
            cs_scatter_add(&scatter, old->id, change, 1);
    }
    for (; next <= table->count; next++)
        cs_scatter_add(&scatter, table->at[next].id, table->at[next].count, 1);
    cs_scatter_flush(&scatter);
}

/* Whole counters must take every update. In a large batch a member's are summed first, unless they
 * may cancel: the candidates would then be judged by counts that are long gone. */
static cs_status apply_fitting(cs_sketch *sketch, const cs_batch *batch, bool negative,
                               cs_error *error)
{
    if (negative)
        cs_sketch_expect_cancelling(sketch);
    size_t count = sketch->head.members.count;
    bool pays = sketch->whole && !(sketch->cancelling && batch->deltas) && count > 0 &&
                batch->count >= CS_MAX(count, CS_BLOCK_KEYS);
    cs_member *had = pays ? malloc(count * sizeof *had) : NULL;
    if (!had)
        return apply_unchecked(sketch, batch, negative, error);
    memcpy(had, sketch->head.members.at + 1, count * sizeof *had);
    sketch->whole = false;
    cs_status status = apply_unchecked(sketch, batch, false, error);
    add_head_changes(sketch, had, count);
    sketch->counters->bound = CS_MIN(sketch->counters->bound, sketch->bound);
    sketch->whole = true;
    cs_candidates_audit(&sketch->candidates, sketch->counters); /* any may have faded just now */
    free(had);
    if (sketch->cancelling)
        for (CS_EACH_MEMBER(member, &sketch->head.members))
            cs_sketch_nominate_member(sketch, member);
    return status;
}

static cs_totals totals_of(const cs_batch *batch)
{
    cs_totals totals = {.total = batch->deltas ? 0 : (__int128)batch->count};
    int64_t signs = 0;
    for (size_t i = 0; batch->deltas && i < batch->count; i++) {
        totals.total += batch->deltas[i];
        signs |= batch->deltas[i];
    }
    totals.negative = signs < 0;
    return totals;
}

cs_status cs_sketch_apply(cs_sketch *sketch, const cs_batch *batch, cs_error *error)
{
    if (batch->count == 0)
        return CS_OK;
    uint64_t weight = cs_batch_weight(batch);
    cs_totals added = totals_of(batch);
    bool negative = added.negative || cs_sketch_had_negative(sketch);
    bool fits = cs_sketch_fits(sketch, weight);
    sketch->bound += fits ? weight : 0;
    cs_status status = fits ? apply_fitting(sketch, batch, negative, error)
                            : cs_sketch_change_checked(sketch, apply_checked, batch, error);
    if (status == CS_OK)
        cs_totals_add(&sketch->head.totals, &added, 1);
    return status;
}

cs_status cs_sketch_add(cs_sketch *sketch, const void *key, size_t key_size, int64_t delta,
                        cs_error *error)
{
    cs_span text = {key, key_size};
    cs_status status = cs_key_check(text, error);
    if (status != CS_OK)
        return status;
    uint16_t size = (uint16_t)key_size;
    cs_batch batch = {.count = 1, .sizes = &size, .text = text};
    batch.deltas = delta == 1 ? NULL : &delta;
    return cs_sketch_apply(sketch, &batch, error);
}

cs_status cs_sketch_add_integers(cs_sketch *sketch, const uint64_t *keys, const int64_t *deltas,
                                 size_t count, cs_error *error)
{
    cs_batch batch = {.count = count, .integers = keys, .deltas = deltas};
    return cs_sketch_apply(sketch, &batch, error);
}
