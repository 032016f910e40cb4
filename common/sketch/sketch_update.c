/*
 * Applying a batch: keys become ids, the repeats among them are summed where that pays, and then,
 * a block at a time, a kernel adds them to the counters and the candidates for the top keys look
 * them over.
 *
 * No batch moves a counter by more than its weight. While the bound plus that weight fits in 63
 * bits, then, nothing needs checking. Past that, updates are checked one by one.
 */
#include "common/base/text.h"
#include "common/hash/kernels/kernel.h"
#include "common/sketch/candidates.h"
#include "common/sketch/repeats.h"
#include "common/sketch/sketch.h"

#include <inttypes.h>

enum {
    LEAST_SLICE = 1024, /* fewer updates have too few repeats to be worth summing */
    LONGEST_SLICE = 8192,
    ABSORBED_KEYS = 2048, /* at a stretch, since each turn of the kernel evicts the table */
    SLICES_BETWEEN_TRIALS = 32
};

/* Takes `count` updates off the front of `rest`. The ids of text keys go in `room`. */
static inline cs_slice take_slice(cs_batch *rest, size_t count, uint64_t seed, uint64_t *room)
{
    cs_slice slice = {.count = count, .ids = rest->integers, .deltas = rest->deltas};
    if (rest->integers) {
        rest->integers += count;
    } else {
        slice = (cs_slice){count, room, rest->deltas, rest->sizes, rest->text.data};
        rest->text = cs_key_ids(rest->text, rest->sizes, count, seed, room);
        rest->sizes += count;
    }
    if (rest->deltas)
        rest->deltas += count;
    rest->count -= count;
    return slice;
}

/* Adds updates whose keys are all in `source`. */
static void add_ids(cs_sketch *sketch, const cs_unaligned_u64 *ids, const cs_unaligned_i64 *deltas,
                    size_t count, const cs_slice *source)
{
    cs_block block;
    for (size_t done = 0; done < count; done += CS_BLOCK_KEYS) {
        block.count = CS_MIN(count - done, CS_BLOCK_KEYS);
        block.ids = ids + done;
        block.deltas = deltas ? deltas + done : NULL;
        cs_plan_add(&sketch->plan, &sketch->hash, &block, sketch->counters);
        if (sketch->candidates)
            cs_candidates_observe(sketch, &block, source);
    }
}

static void add_plainly(cs_sketch *sketch, cs_batch *rest, size_t count)
{
    uint64_t ids[CS_BLOCK_KEYS];
    while (count > 0) {
        cs_slice slice = take_slice(rest, CS_MIN(count, CS_BLOCK_KEYS), sketch->params.seed, ids);
        add_ids(sketch, slice.ids, slice.deltas, slice.count, &slice);
        count -= slice.count;
    }
}

/* Returns how many updates were left for the kernel. Not inlined, for the size of its frame. */
static __attribute__((noinline)) size_t add_summing(cs_sketch *sketch, cs_batch *rest, size_t count)
{
    uint64_t ids[LONGEST_SLICE];
    uint64_t passed[ABSORBED_KEYS];
    cs_repeats table = {0};
    cs_slice slice = take_slice(rest, count, sketch->params.seed, ids);
    size_t added = 0;
    for (size_t done = 0; done < count; done += ABSORBED_KEYS) {
        size_t length = cs_repeats_absorb(&table, slice.ids + done,
                                          CS_MIN(count - done, ABSORBED_KEYS), passed);
        add_ids(sketch, passed, NULL, length, &slice);
        added += length;
    }
    size_t summed = cs_repeats_pack(&table);
    add_ids(sketch, table.ids, table.counts, summed, &slice);
    return added + summed;
}

/* Summing pays if it spares the kernel a third. While it does not, it is tried only now and then.
 */
static void apply_unchecked(cs_sketch *sketch, cs_batch rest)
{
    while (rest.count > 0) {
        size_t count = CS_MIN(rest.count, LONGEST_SLICE);
        bool summable = count >= LEAST_SLICE && !rest.deltas;
        if (!summable || sketch->plain_slices > 0) {
            sketch->plain_slices -= summable;
            add_plainly(sketch, &rest, count);
        } else if (add_summing(sketch, &rest, count) > count * 2 / 3) {
            sketch->plain_slices = SLICES_BETWEEN_TRIALS;
        }
    }
}

/* Adds one update to every row, or takes it away. False, with nothing changed, on overflow. */
static bool step_checked(cs_sketch *sketch, uint64_t id, int64_t delta, bool undo)
{
    cs_cell cells[CS_MAX_DEPTH];
    int64_t results[CS_MAX_DEPTH];
    size_t width = sketch->params.width;
    size_t depth = sketch->params.depth;
    cs_hash_cells(&sketch->hash, id, cells);
    for (size_t row = 0; row < depth; row++) {
        int64_t counter = sketch->counters[row * width + cs_cell_bucket(cells[row])];
        if (cs_cell_negative(cells[row]) != undo
                ? __builtin_sub_overflow(counter, delta, &results[row])
                : __builtin_add_overflow(counter, delta, &results[row]))
            return false;
    }
    for (size_t row = 0; row < depth; row++) {
        sketch->counters[row * width + cs_cell_bucket(cells[row])] = results[row];
        sketch->bound = CS_MAX(sketch->bound, cs_magnitude(results[row]));
    }
    return true;
}

/* The key at `index`, where `text_offset` bytes of text come before it. */
static cs_span key_at(const cs_batch *batch, size_t index, size_t text_offset, char *digits)
{
    if (batch->integers)
        return cs_key_spell(batch->integers[index], digits);
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a batch has integers or sizes */
    return (cs_span){batch->text.data + text_offset, batch->sizes[index]};
}

static bool step_at(cs_sketch *sketch, const cs_batch *batch, size_t index, cs_span key, bool undo)
{
    int64_t delta = batch->deltas ? batch->deltas[index] : 1;
    return step_checked(sketch, cs_key_id(key, sketch->params.seed), delta, undo);
}

/* Takes back the first `count` updates. Going backwards passes only through values that fitted. */
static void undo_updates(cs_sketch *sketch, const cs_batch *batch, size_t count, size_t text_offset)
{
    char digits[CS_DECIMAL_SIZE];
    while (count-- > 0) {
        text_offset -= batch->integers ? 0 : batch->sizes[count];
        step_at(sketch, batch, count, key_at(batch, count, text_offset, digits), true);
    }
}

static cs_status apply_checked(cs_sketch *sketch, const cs_batch *batch, cs_error *error)
{
    char digits[CS_DECIMAL_SIZE];
    uint64_t bound = sketch->bound;
    for (size_t i = 0, offset = 0; i < batch->count; i++) {
        cs_span key = key_at(batch, i, offset, digits);
        if (!step_at(sketch, batch, i, key, false)) {
            undo_updates(sketch, batch, i, offset);
            sketch->bound = bound;
            return cs_fail(error, CS_OVERFLOW,
                           "adding %" PRId64 " to key \"%s\" would overflow a 64-bit counter",
                           batch->deltas ? batch->deltas[i] : 1, CS_SHOW(key));
        }
        offset += key.size;
    }
    for (size_t i = 0, offset = 0; i < batch->count; i++) {
        cs_span key = key_at(batch, i, offset, digits);
        cs_sketch_nominate(sketch, key);
        offset += key.size;
    }
    return CS_OK;
}

static bool surely_fits(const cs_sketch *sketch, uint64_t weight)
{
    return weight <= INT64_MAX && sketch->bound <= INT64_MAX - weight;
}

cs_status cs_sketch_apply(cs_sketch *sketch, const cs_batch *batch, cs_error *error)
{
    uint64_t weight = cs_batch_weight(batch);
    if (!surely_fits(sketch, weight)) {
        /* Measuring reads every counter, so it waits until the checks have cost about as much. */
        sketch->checked_updates += batch->count;
        if (sketch->checked_updates >= sketch->params.width / 16)
            cs_sketch_measure(sketch);
        if (!surely_fits(sketch, weight))
            return apply_checked(sketch, batch, error);
    }
    sketch->bound += weight;
    apply_unchecked(sketch, *batch);
    return CS_OK;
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
