#include "client/cli/bench/workload.h"

#include "client/cli/feed.h"
#include "common/hash/hash.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    DRAWN_KEYS = 1 << 20,
    DEFAULT_UPDATES = 10000000,
    DEFAULT_DISTINCT = 1000000,
    DEFAULT_BATCH = 8192,
    MAX_BATCH = 1 << 20,
    MAX_SKETCHES = 1000000,
    MAX_ZIPF_DISTINCT = 1 << 26
};

typedef struct key_source {
    uint64_t dice;
    uint64_t distinct;
    double *weights; /* Zipf's, summed up to each key; NULL for uniform keys */
} key_source;

static uint64_t draw_key(key_source *source)
{
    uint64_t draw = cs_splitmix64(&source->dice);
    if (!source->weights)
        return 1 + (uint64_t)((unsigned __int128)draw * source->distinct >> 64);
    double point = ldexp((double)(draw >> 11), -53) * source->weights[source->distinct - 1];
    size_t first = 0;
    for (size_t count = source->distinct; count > 1; count -= count / 2)
        first += source->weights[first + count / 2 - 1] <= point ? count / 2 : 0;
    return 1 + first;
}

static cs_status open_source(key_source *source, invocation *call, cs_error *error)
{
    double exponent = 0;
    uint64_t most = has_option(call, OPT_ZIPF) ? MAX_ZIPF_DISTINCT : UINT64_MAX;
    *source = (key_source){.distinct = DEFAULT_DISTINCT};
    if (option_u64(call, OPT_KEY_SEED, 0, UINT64_MAX, &source->dice, error) ||
        option_u64(call, OPT_DISTINCT, 1, most, &source->distinct, error) ||
        option_real(call, OPT_ZIPF, &exponent, error))
        return CS_INVALID;
    if (exponent == 0)
        return CS_OK;
    source->weights = calloc(source->distinct, sizeof *source->weights);
    if (!source->weights)
        return cs_fail_memory(error);
    double sum = 0;
    for (size_t i = 0; i < source->distinct; i++)
        source->weights[i] = sum += pow((double)(i + 1), -exponent);
    return CS_OK;
}

static cs_status draw_pool(workload *load, invocation *call, bool as_text, cs_error *error)
{
    key_source source;
    cs_status status = open_source(&source, call, error);
    for (size_t i = 0; status == CS_OK && i < CS_MIN(load->updates, DRAWN_KEYS); i++) {
        char digits[CS_DECIMAL_SIZE];
        uint64_t key = draw_key(&source);
        if (as_text ? !cs_batcher_add(&load->pool, cs_key_spell(key, digits), 1)
                    : !cs_batcher_add_integer(&load->pool, key, 1))
            status = cs_fail_memory(error);
    }
    free(source.weights);
    return status;
}

typedef struct pool_sink {
    sink base;
    cs_batcher *pool;
} pool_sink;

static cs_status pool_put(sink *self, const cs_batch *batch, cs_error *error)
{
    const char *key = batch->text.data;
    for (size_t i = 0; i < batch->count; key += batch->sizes[i++])
        if (!cs_batcher_add(((pool_sink *)self)->pool, (cs_span){key, batch->sizes[i]},
                            batch->deltas ? batch->deltas[i] : 1))
            return cs_fail_memory(error);
    return CS_OK;
}

static uint64_t pool_applied(const sink *self)
{
    return ((const pool_sink *)self)->pool->count;
}

static cs_status read_pool(workload *load, invocation *call, cs_error *error)
{
    for (option_id id = OPT_DISTINCT; id <= OPT_KEY_SEED; id++)
        if (has_option(call, id))
            return fail_call(call, error, "--%s is for drawn keys, and these come from files",
                             option_list[id].name);
    pool_sink to = {{.put = pool_put, .applied = pool_applied}, &load->pool};
    feed reading = {.call = call, .out = &to.base};
    if (feed_check(&reading, error) || feed_run(&reading, error))
        return error->status;
    if (load->pool.count == 0)
        return cs_fail(error, CS_INVALID, "the files hold no rows");
    if (!has_option(call, OPT_UPDATES))
        load->updates = load->pool.count;
    return CS_OK;
}

static cs_status index_text(workload *load, cs_error *error)
{
    cs_batch pool = cs_batcher_batch(&load->pool);
    if (!pool.sizes)
        return CS_OK;
    load->separator = memchr(pool.text.data, ' ', pool.text.size) ? '\t' : ' ';
    load->text_offsets = calloc(pool.count + 1, sizeof *load->text_offsets);
    if (!load->text_offsets)
        return cs_fail_memory(error);
    for (size_t i = 0; i < pool.count; i++)
        load->text_offsets[i + 1] = load->text_offsets[i] + pool.sizes[i];
    return CS_OK;
}

static cs_status name_sketches(workload *load, invocation *call, cs_error *error)
{
    load->sketches = calloc(load->sketch_count, sizeof *load->sketches);
    if (!load->sketches)
        return cs_fail_memory(error);
    for (size_t i = 0; i < load->sketch_count; i++) {
        int size =
            load->sketch_count == 1
                ? snprintf(load->sketches[i], sizeof(sketch_name), "%s", call->operands[0])
                : snprintf(load->sketches[i], sizeof(sketch_name), "%s.%zu", call->operands[0], i);
        if (size > NAME_MAX_SIZE)
            return fail_call(call, error, "the name leaves no room for the sketches' numbers");
    }
    return CS_OK;
}

cs_status workload_prepare(workload *load, invocation *call, bool as_text, cs_error *error)
{
    *load =
        (workload){.updates = DEFAULT_UPDATES, .batch_updates = DEFAULT_BATCH, .sketch_count = 1};
    if (check_name(call, error) ||
        option_u64(call, OPT_UPDATES, 0, INT64_MAX, &load->updates, error) ||
        option_u64(call, OPT_BATCH, 1, MAX_BATCH, &load->batch_updates, error) ||
        option_u64(call, OPT_SKETCHES, 1, MAX_SKETCHES, &load->sketch_count, error) ||
        name_sketches(load, call, error) ||
        (call->operand_count > 1 ? read_pool(load, call, error)
                                 : draw_pool(load, call, as_text, error)))
        return error->status;
    return index_text(load, error);
}

void workload_free(workload *load)
{
    cs_batcher_free(&load->pool);
    free(load->text_offsets);
    free(load->sketches);
}

bool workload_next(const workload *load, turn *at)
{
    at->sent += at->batch.count;
    at->position += at->batch.count;
    if (at->sent == load->updates)
        return false;
    if (at->position == load->pool.count)
        at->position = 0;
    at->sketch = at->number++ % load->sketch_count;

    size_t first = at->position;
    size_t count = CS_MIN(load->batch_updates, load->updates - at->sent);
    cs_batch *batch = &at->batch;
    *batch = cs_batcher_batch(&load->pool);
    batch->count = CS_MIN(count, batch->count - first);
    if (batch->deltas)
        batch->deltas += first;
    if (batch->integers) {
        batch->integers += first;
        return true;
    }
    const size_t *offsets = load->text_offsets + first;
    batch->sizes += first;
    batch->text = (cs_span){batch->text.data + offsets[0], offsets[batch->count] - offsets[0]};
    return true;
}

void workload_put_lines(const workload *load, const turn *at, cs_buf *out)
{
    const cs_batch *batch = &at->batch;
    cs_span sketch = cs_span_of(load->sketches[at->sketch]);
    size_t delta_size = batch->deltas ? sizeof " -9223372036854775808" : 0;
    char *end =
        cs_buf_reserve(out, batch->text.size + batch->count * (sketch.size + 2 + delta_size));
    if (!end)
        return;
    const char *key = batch->text.data;
    for (size_t i = 0; i < batch->count; key += batch->sizes[i++]) {
        end = mempcpy(end, sketch.data, sketch.size);
        *end++ = load->separator;
        end = mempcpy(end, key, batch->sizes[i]);
        if (batch->deltas)
            end += snprintf(end, delta_size, "%c%" PRId64, load->separator, batch->deltas[i]);
        *end++ = '\n';
    }
    out->size = (size_t)(end - out->data);
}
