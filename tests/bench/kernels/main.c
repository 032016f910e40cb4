/*
 * bench_kernels [--quick] [--words FILE] [GROUP]...
 *
 * Times the ways of adding a stream to a sketch, and prints a JSON object for each. In a scenario
 * the methods take turns over the same stream, each keeps its best pass, and then its counters are
 * checked. The kernels are timed through cs_sketch_apply, as a user meets them. FILE has a key a
 * line, to stand in for the made-up words.
 */
#include "common/sketch/sketch.h"
#include "tests/bench/kernels/baselines.h"
#include "tests/bench/kernels/workload.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    MAX_METHODS = 12,
    FRAME_KEYS = 8192,
    DEFAULT_WIDTH = 16384
};

typedef struct scenario {
    const char *group;
    cs_field field;
    key_kind keys;
    uint32_t width; /* a power of two */
    size_t batch_keys;
    bool deltas;
    bool quick; /* runs under --quick too */
} scenario;

static const scenario scenarios[] = {
    {"m61", CS_M61, UNIFORM, DEFAULT_WIDTH, FRAME_KEYS, .quick = true},
    {"m61", CS_M61, SMALL, DEFAULT_WIDTH, FRAME_KEYS, .quick = true},
    {"m61", CS_M61, ZIPF, DEFAULT_WIDTH, FRAME_KEYS, .quick = true},
    {"m89", CS_M89, UNIFORM, DEFAULT_WIDTH, FRAME_KEYS, .quick = true},
    {"m89", CS_M89, ZIPF, DEFAULT_WIDTH, FRAME_KEYS, .quick = false},
    {"deltas", CS_M61, UNIFORM, DEFAULT_WIDTH, FRAME_KEYS, .deltas = true},
    {"deltas", CS_M61, ZIPF, DEFAULT_WIDTH, FRAME_KEYS, .deltas = true, .quick = true},
    {"text", CS_M61, WORDS, DEFAULT_WIDTH, FRAME_KEYS, .quick = true},
    {"text", CS_M61, DECIMAL, DEFAULT_WIDTH, FRAME_KEYS, .quick = false},
    {"batch", CS_M61, ZIPF, DEFAULT_WIDTH, 1, .quick = true},
    {"batch", CS_M61, ZIPF, DEFAULT_WIDTH, 8, .quick = false},
    {"batch", CS_M61, ZIPF, DEFAULT_WIDTH, 64, .quick = false},
    {"width", CS_M61, UNIFORM, 1 << 10, FRAME_KEYS, .quick = true},
    {"width", CS_M61, UNIFORM, 1 << 12, FRAME_KEYS, .quick = false},
    {"width", CS_M61, UNIFORM, 1 << 16, FRAME_KEYS, .quick = false},
    {"width", CS_M61, UNIFORM, 1 << 18, FRAME_KEYS, .quick = true},
    {"width", CS_M61, UNIFORM, 1 << 20, FRAME_KEYS, .quick = false},
    {"width", CS_M61, UNIFORM, 1 << 22, FRAME_KEYS, .quick = false},
};

typedef struct trial trial;
typedef struct method method;

struct method {
    const char *name;
    void (*add)(const trial *run, method *self, const cs_batch *batch, size_t position);
    cs_sketch *sketch;
    double best_ns;
};

struct trial {
    const scenario *setting;
    cs_params params;
    cs_batch stream;
    cs_batch *batches; /* the stream, cut up */
    size_t batch_count;
    cs_cell *cells; /* for the limit: each batch's, a row at a time */
    cs_hash signs;  /* for the classic sketch */
    method methods[MAX_METHODS];
    size_t method_count;
};

static void require(bool condition, const char *problem)
{
    if (condition)
        return;
    fprintf(stderr, "bench_kernels: %s\n", problem);
    exit(EXIT_FAILURE);
}

static double now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Text is hashed a key at a time for the paper's loop. */
static void by_paper(const trial *run, method *self, const cs_batch *batch, size_t position)
{
    (void)position;
    uint64_t ids[FRAME_KEYS];
    cs_batch integers = *batch;
    for (size_t i = 0, at = 0; !batch->integers && i < batch->count; at += batch->sizes[i++])
        ids[i] = cs_key_id((cs_span){batch->text.data + at, batch->sizes[i]}, run->params.seed);
    integers.integers = batch->integers ? batch->integers : ids;
    paper_add(&self->sketch->counters->hash, &integers, self->sketch->counters->wide);
}

static void by_classic(const trial *run, method *self, const cs_batch *batch, size_t position)
{
    (void)position;
    classic_add(&self->sketch->counters->hash, &run->signs, batch, self->sketch->counters->wide);
}

static void by_limit(const trial *run, method *self, const cs_batch *batch, size_t position)
{
    limit_add(&self->sketch->counters->hash, run->cells + position * run->params.depth,
              batch->count, self->sketch->counters->wide);
}

static void by_library(const trial *run, method *self, const cs_batch *batch, size_t position)
{
    (void)run, (void)position;
    require(cs_sketch_apply(self->sketch, batch, NULL) == CS_OK, "a batch was refused");
}

static cs_sketch *new_sketch(cs_params params, uint32_t top)
{
    cs_sketch *sketch;
    params.top = top;
    require(cs_sketch_new(&params, &sketch, NULL) == CS_OK, "out of memory");
    return sketch;
}

static void enter(trial *run, method entry, uint32_t top, const cs_kernel *kernel)
{
    entry.sketch = new_sketch(run->params, top);
    entry.best_ns = INFINITY;
    if (kernel)
        cs_plan_init(&entry.sketch->counters->plan, kernel, &entry.sketch->counters->hash);
    run->methods[run->method_count++] = entry;
}

static void cut_stream(trial *run)
{
    size_t keys = run->setting->batch_keys;
    run->batch_count = run->stream.count / keys;
    run->batches = calloc(run->batch_count, sizeof *run->batches);
    require(run->batches, "out of memory");
    cs_batch next = run->stream;
    next.count = keys;
    for (size_t n = 0; n < run->batch_count; n++) {
        run->batches[n] = next;
        for (size_t i = 0; next.sizes && i < keys; i++)
            next.text = cs_span_skip(next.text, next.sizes[i]);
        next.integers = next.integers ? next.integers + keys : NULL;
        next.sizes = next.sizes ? next.sizes + keys : NULL;
        next.deltas = next.deltas ? next.deltas + keys : NULL;
    }
}

static void precompute_cells(trial *run, const cs_hash *hash)
{
    size_t keys = run->setting->batch_keys;
    run->cells = calloc(run->stream.count * hash->depth, sizeof *run->cells);
    require(run->cells, "out of memory");
    for (size_t i = 0; i < run->stream.count; i++) {
        cs_cell cells[CS_MAX_DEPTH];
        cs_hash_cells(hash, run->stream.integers[i], cells);
        for (size_t row = 0; row < hash->depth; row++)
            run->cells[(i / keys * hash->depth + row) * keys + i % keys] = cells[row];
    }
}

/* The paper's loop comes first: the others are compared with it. */
static void enter_methods(trial *run)
{
    enter(run, (method){.name = "paper", .add = by_paper}, 0, NULL);
    if (run->stream.integers && !run->stream.deltas && run->setting->batch_keys == FRAME_KEYS) {
        precompute_cells(run, &run->methods[0].sketch->counters->hash);
        enter(run, (method){.name = "limit", .add = by_limit}, 0, NULL);
    }
    if (strcmp(run->setting->group, "m61") == 0) {
        cs_params other = run->params;
        other.seed++;
        cs_hash_init(&run->signs, &other);
        run->signs.fold = run->methods[0].sketch->counters->hash.fold;
        enter(run, (method){.name = "classic", .add = by_classic}, 0, NULL);
    }
    for (size_t i = 0; cs_kernel_at(i); i++)
        enter(run, (method){.name = cs_kernel_at(i)->name, .add = by_library}, 0, cs_kernel_at(i));
    enter(run, (method){.name = cs_kernel_name(), .add = by_library}, run->params.top, NULL);
}

static void time_pass(const trial *run, method *entry)
{
    double start_ns = now_ns();
    for (size_t n = 0; n < run->batch_count; n++)
        entry->add(run, entry, &run->batches[n], n * run->setting->batch_keys);
    entry->best_ns = fmin(entry->best_ns, (now_ns() - start_ns) / (double)run->stream.count);
}

/* The classic sketch has counters of its own, so they are checked against the library's hash. */
static bool classic_is_right(const trial *run, const cs_sketch *classic, int64_t passes)
{
    cs_sketch *rest = new_sketch(run->params, 0);
    memcpy(rest->counters->wide, classic->counters->wide,
           cs_params_cells(&run->params) * sizeof(int64_t));
    for (size_t i = 0; i < run->stream.count; i++) {
        cs_cell buckets[CS_MAX_DEPTH];
        cs_cell signs[CS_MAX_DEPTH];
        cs_hash_cells(&classic->counters->hash, run->stream.integers[i], buckets);
        cs_hash_cells(&run->signs, run->stream.integers[i], signs);
        for (size_t row = 0; row < run->params.depth; row++)
            rest->counters->wide[row * run->params.width + cs_cell_bucket(buckets[row])] -=
                cs_cell_negative(signs[row]) ? -passes : passes;
    }
    cs_counters_measure(rest->counters);
    bool right = rest->counters->bound == 0;
    cs_sketch_free(rest);
    return right;
}

static void report(const trial *run, const method *entry, int64_t passes)
{
    const scenario *setting = run->setting;
    const method *paper = &run->methods[0];
    bool right = entry->add == by_classic
                     ? classic_is_right(run, entry->sketch, passes)
                     : memcmp(entry->sketch->counters->wide, paper->sketch->counters->wide,
                              cs_params_cells(&run->params) * sizeof(int64_t)) == 0;
    printf("{\"group\":\"%s\",\"field\":\"m%u\",\"keys\":\"%s\",\"deltas\":%s,\"width\":%u,"
           "\"depth\":%u,\"batch\":%zu,\"method\":\"%s\",\"top\":%u,\"ns_per_update\":%.2f,"
           "\"times_paper\":%.2f,\"verified\":%s}\n",
           setting->group, setting->field, key_kind_names[setting->keys],
           setting->deltas ? "true" : "false", setting->width, run->params.depth,
           setting->batch_keys, entry->name, entry->sketch->params.top, entry->best_ns,
           paper->best_ns / entry->best_ns, right ? "true" : "false");
    require(right, "the counters came out wrong");
}

static void run_scenario(const scenario *setting, const char *words, size_t updates, int64_t passes)
{
    cs_batcher batcher = {0};
    if (words && setting->keys == WORDS)
        require(workload_read(&batcher, words, updates), "too few words could be read");
    else
        require(workload_fill(&batcher, setting->keys, setting->deltas, updates), "out of memory");
    trial run = {setting, cs_params_default(), .stream = cs_batcher_batch(&batcher)};
    run.params.field = setting->field;
    run.params.width = setting->width;
    cut_stream(&run);
    enter_methods(&run);
    for (int64_t pass = 0; pass < passes; pass++)
        for (size_t i = 0; i < run.method_count; i++)
            time_pass(&run, &run.methods[i]);
    for (size_t i = 0; i < run.method_count; i++)
        report(&run, &run.methods[i], passes);
    for (size_t i = 0; i < run.method_count; i++)
        cs_sketch_free(run.methods[i].sketch);
    free(run.cells);
    free(run.batches);
    cs_batcher_free(&batcher);
}

static bool is_listed(const char *group, char **names, int count)
{
    for (int i = 0; i < count; i++)
        if (strcmp(names[i], group) == 0)
            return true;
    return count == 0;
}

int main(int argc, char **argv)
{
    cs_error error;
    require(cs_kernel_check(&error) == CS_OK, error.message);
    int at = 1;
    bool quick = at < argc && strcmp(argv[at], "--quick") == 0;
    at += quick;
    const char *words = at + 1 < argc && strcmp(argv[at], "--words") == 0 ? argv[at + 1] : NULL;
    at += words ? 2 : 0;
    size_t ran = 0;
    for (size_t i = 0; i < CS_COUNT_OF(scenarios); i++) {
        if ((quick && !scenarios[i].quick) || !is_listed(scenarios[i].group, argv + at, argc - at))
            continue;
        run_scenario(&scenarios[i], words, quick ? 1 << 18 : 1 << 20, quick ? 9 : 7);
        ran++;
    }
    require(ran > 0, "usage: bench_kernels [--quick] [--words FILE] "
                     "[m61|m89|deltas|text|batch|width]...");
    return EXIT_SUCCESS;
}
