#include "common/sketch/counters.h"

#include "common/base/hints.h"
#include "common/base/pages.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    CHUNK = 128 /* counters that are converted at a time */
};

/* Narrow counters have the room of wide ones, so that widening cannot fail. */
static size_t room_for(const cs_params *params)
{
    return cs_params_cells(params) * sizeof(int64_t);
}

size_t cs_counters_memory(const cs_params *params)
{
    return sizeof(cs_counters) + room_for(params);
}

static cs_counters *make(const cs_params *params, cs_counter_type type, bool scratch)
{
    cs_counters *made = malloc(sizeof *made);
    if (!made)
        return NULL;
    made->params = *params;
    made->type = type;
    made->bound = 0;
    made->scratch = scratch;
    made->cells = scratch ? malloc(room_for(params)) : cs_pages_new(room_for(params));
    if (!made->cells) {
        free(made);
        return NULL;
    }
    cs_hash_init(&made->hash, params);
    cs_plan_init(&made->plan, cs_kernel_in_use(), &made->hash);
    return made;
}

cs_counters *cs_counters_new(const cs_params *params, cs_counter_type type)
{
    cs_counters *made = make(params, type, false);
    if (made)
        cs_pages_make_huge(made->cells, room_for(params));
    return made;
}

cs_counters *cs_counters_scratch(const cs_params *params)
{
    cs_counters *made = make(params, CS_INT64, true);
    if (made)
        memset(made->cells, 0, room_for(params));
    return made;
}

cs_counters *cs_counters_copy(const cs_counters *original)
{
    cs_counters *made = make(&original->params, original->type, true);
    if (made) {
        memcpy(made->cells, original->cells,
               cs_params_cells(&made->params) * cs_counter_size(made->type));
        made->bound = original->bound;
    }
    return made;
}

void cs_counters_free(cs_counters *counters)
{
    if (!counters)
        return;
    if (counters->scratch)
        free(counters->cells);
    else
        cs_pages_free(counters->cells, room_for(&counters->params));
    free(counters);
}

CS_VECTORISED static void extend(const cs_counters *counters, size_t first, size_t count,
                                 int64_t *restrict out)
{
    if (counters->type == CS_INT16)
        for (size_t i = 0; i < count; i++)
            out[i] = ((const int16_t *)counters->cells)[first + i];
    else
        for (size_t i = 0; i < count; i++)
            out[i] = ((const int32_t *)counters->cells)[first + i];
}

const int64_t *cs_counters_read(const cs_counters *counters, size_t first, size_t count,
                                int64_t *room)
{
    if (counters->type == CS_INT64)
        return counters->wide + first;
    extend(counters, first, count, room);
    return room;
}

/* The negative of INT64_MIN is sorted as INT64_MAX, and gets its 1 back afterwards. */
__int128 cs_counters_twice_count(const cs_counters *counters, const cs_cell *cells)
{
    int64_t sorted[CS_MAX_DEPTH];
    size_t depth = counters->params.depth;
    size_t fitting = depth;
    sorted[0] = 0;
    for (size_t row = 0; row < depth; row++) {
        int64_t value =
            cs_counter_at(counters, row * counters->params.width + cs_cell_bucket(cells[row]));
        bool clipped = (value == INT64_MIN) & cs_cell_negative(cells[row]);
        fitting -= clipped;
        value = (value + clipped) * (1 - 2 * cs_cell_negative(cells[row]));
        for (size_t i = 0; i < row; i++) {
            int64_t lower = CS_MIN(sorted[i], value);
            value = CS_MAX(sorted[i], value);
            sorted[i] = lower;
        }
        sorted[row] = value;
    }
    size_t low = (depth - 1) / 2;
    size_t high = depth / 2;
    return (__int128)sorted[low] + sorted[high] + (low >= fitting) + (high >= fitting);
}

/* A loop for each type, since narrow counters are measured often. */
#define MEASURE(type)                                                  \
    do {                                                               \
        type least = 0;                                                \
        type most = 0;                                                 \
        for (size_t i = 0; i < count; i++) {                           \
            least = CS_MIN(least, ((const type *)counters->cells)[i]); \
            most = CS_MAX(most, ((const type *)counters->cells)[i]);   \
        }                                                              \
        bound = CS_MAX(cs_magnitude(least), (uint64_t)most);           \
    } while (0)

CS_VECTORISED static uint64_t largest_counter(const cs_counters *counters)
{
    size_t count = cs_params_cells(&counters->params);
    uint64_t bound;
    if (counters->type == CS_INT16)
        MEASURE(int16_t);
    else if (counters->type == CS_INT32)
        MEASURE(int32_t);
    else
        MEASURE(int64_t);
    return bound;
}

void cs_counters_measure(cs_counters *counters)
{
    counters->bound = largest_counter(counters);
}

static void write_chunk(cs_counters *counters, cs_counter_type type, size_t first, size_t count,
                        const int64_t *values)
{
    for (size_t i = 0; type == CS_INT16 && i < count; i++)
        ((int16_t *)counters->cells)[first + i] = (int16_t)values[i];
    for (size_t i = 0; type == CS_INT32 && i < count; i++)
        ((int32_t *)counters->cells)[first + i] = (int32_t)values[i];
    if (type == CS_INT64)
        memcpy(counters->wide + first, values, count * sizeof *values);
}

/* From the end, so that nothing is overwritten before it is read. */
void cs_counters_widen(cs_counters *counters, cs_counter_type type)
{
    if (cs_counter_size(type) <= cs_counter_size(counters->type))
        return;
    int64_t values[CHUNK];
    for (size_t end = cs_params_cells(&counters->params); end > 0;) {
        size_t count = CS_MIN(end, CHUNK);
        end -= count;
        extend(counters, end, count, values);
        write_chunk(counters, type, end, count, values);
    }
    counters->type = type;
}

void cs_counters_allow(cs_counters *counters, uint64_t weight)
{
    uint64_t needed = cs_saturating_sum(counters->bound, weight);
    if (counters->type != CS_INT64 &&
        needed > (counters->type == CS_INT16 ? INT16_MAX : INT32_MAX)) {
        cs_counters_measure(counters);
        needed = cs_saturating_sum(counters->bound, weight);
        /* With less than half of the range to spare, the measuring would come too often. */
        if (needed > INT16_MAX / 2)
            cs_counters_widen(counters, needed > INT32_MAX / 2 ? CS_INT64 : CS_INT32);
    }
    counters->bound = needed;
}

void cs_counters_add_block(cs_counters *counters, cs_block *block)
{
    cs_counters_allow(counters,
                      cs_batch_weight(&(cs_batch){.count = block->count, .deltas = block->deltas}));
    block->counter_type = counters->type;
    cs_plan_add(&counters->plan, &counters->hash, block, counters->cells);
}

void cs_scatter_flush(cs_scatter *scatter)
{
    cs_block block;
    block.count = scatter->count;
    block.ids = scatter->ids;
    block.deltas = scatter->deltas;
    if (block.count > 0)
        cs_counters_add_block(scatter->counters, &block);
    scatter->count = 0;
}

/* A bucket is floor(width * fraction), so a run of k buckets is one bucket of width / k. */
static size_t run_length(const cs_counters *counters, const cs_counters *other)
{
    return other->params.width / counters->params.width;
}

static const int64_t *read_shrunk(const cs_counters *other, size_t run, size_t first, size_t count,
                                  int64_t *room)
{
    if (run == 1)
        return cs_counters_read(other, first, count, room);
    for (size_t i = 0; i < count; i++) {
        room[i] = 0;
        for (size_t j = 0; j < run; j++)
            room[i] = cs_wrapping_sum(room[i], cs_counter_at(other, (first + i) * run + j));
    }
    return room;
}

CS_VECTORISED static void add_values(int64_t *to, const int64_t *from, size_t count, int64_t weight)
{
    if (weight == 1)
        for (size_t i = 0; i < count; i++)
            to[i] = cs_wrapping_sum(to[i], from[i]);
    else
        for (size_t i = 0; i < count; i++)
            to[i] = cs_wrapping_sum(to[i], cs_wrapping_product(from[i], weight));
}

static uint64_t weight_of(const cs_counters *counters, const cs_counters *other, int64_t weight)
{
    return cs_saturating_product(cs_saturating_product(other->bound, run_length(counters, other)),
                                 cs_magnitude(weight));
}

/* Chunks of zeros are skipped, to leave a sparse sketch's pages untouched. */
void cs_counters_add(cs_counters *counters, const cs_counters *other, int64_t weight)
{
    static const int64_t zeros[CHUNK];
    cs_counters_allow(counters, weight_of(counters, other, weight));
    size_t cells = cs_params_cells(&counters->params);
    for (size_t first = 0; first < cells; first += CHUNK) {
        int64_t added[CHUNK];
        int64_t sums[CHUNK];
        size_t count = CS_MIN(cells - first, CHUNK);
        const int64_t *from = read_shrunk(other, run_length(counters, other), first, count, added);
        if (memcmp(from, zeros, count * sizeof *from) == 0)
            continue;
        if (counters->type == CS_INT64) {
            add_values(counters->wide + first, from, count, weight);
        } else {
            extend(counters, first, count, sums);
            add_values(sums, from, count, weight);
            write_chunk(counters, counters->type, first, count, sums);
        }
    }
}

static bool sum_fits(const cs_counters *counters, const cs_counters *other, int64_t weight)
{
    size_t run = run_length(counters, other);
    for (size_t i = 0; i < cs_params_cells(&counters->params); i++) {
        __int128 sum = 0;
        for (size_t j = 0; j < run; j++)
            sum += cs_counter_at(other, i * run + j);
        if (sum > (__int128)UINT64_MAX || sum < -(__int128)UINT64_MAX)
            return false;
        __int128 result = counters->wide[i] + sum * weight;
        if (result != (int64_t)result)
            return false;
    }
    return true;
}

cs_status cs_counters_merge(cs_counters *counters, const cs_counters *other, int64_t weight,
                            cs_error *error)
{
    bool sure = cs_saturating_sum(counters->bound, weight_of(counters, other, weight)) <= INT64_MAX;
    if (!sure && !sum_fits(counters, other, weight))
        return cs_fail(error, CS_OVERFLOW,
                       "merging with weight %" PRId64 " would overflow a 64-bit counter", weight);
    cs_counters_add(counters, other, weight);
    if (!sure)
        cs_counters_measure(counters);
    return CS_OK;
}

/* Adds one update to every row, or takes it away. False, with nothing changed, on overflow. */
static bool step(cs_counters *counters, cs_span key, int64_t delta, bool undo)
{
    cs_cell cells[CS_MAX_DEPTH];
    int64_t results[CS_MAX_DEPTH];
    size_t width = counters->params.width;
    size_t depth = counters->params.depth;
    cs_hash_cells(&counters->hash, cs_key_id(key, counters->params.seed), cells);
    for (size_t row = 0; row < depth; row++) {
        int64_t counter = counters->wide[row * width + cs_cell_bucket(cells[row])];
        if (cs_cell_negative(cells[row]) != undo
                ? __builtin_sub_overflow(counter, delta, &results[row])
                : __builtin_add_overflow(counter, delta, &results[row]))
            return false;
    }
    for (size_t row = 0; row < depth; row++) {
        counters->wide[row * width + cs_cell_bucket(cells[row])] = results[row];
        counters->bound = CS_MAX(counters->bound, cs_magnitude(results[row]));
    }
    return true;
}

/* Takes back the first `count` updates. Going backwards passes only through values that fitted. */
static void undo(cs_counters *counters, const cs_batch *batch, size_t count, size_t text_offset)
{
    char digits[CS_DECIMAL_SIZE];
    while (count-- > 0) {
        text_offset -= batch->integers ? 0 : batch->sizes[count];
        step(counters, cs_batch_key(batch, count, text_offset, digits),
             cs_batch_delta(batch, count), true);
    }
}

cs_status cs_counters_apply(cs_counters *counters, const cs_batch *batch, cs_error *error)
{
    char digits[CS_DECIMAL_SIZE];
    uint64_t bound = counters->bound;
    for (size_t i = 0, offset = 0; i < batch->count; i++) {
        cs_span key = cs_batch_key(batch, i, offset, digits);
        if (!step(counters, key, cs_batch_delta(batch, i), false)) {
            undo(counters, batch, i, offset);
            counters->bound = bound;
            return cs_fail(error, CS_OVERFLOW,
                           "adding %" PRId64 " to key \"%s\" would overflow a 64-bit counter",
                           cs_batch_delta(batch, i), CS_SHOW(key));
        }
        offset += key.size;
    }
    return CS_OK;
}
