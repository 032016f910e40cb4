/* Choosing a kernel, once in the life of a process, and calling it. */
#include "common/base/error.h"
#include "common/base/text.h"
#include "common/hash/kernels/kernel.h"

#include <stdatomic.h>
#include <stdlib.h>

enum {
    LEAST_VECTOR_KEYS = 8, /* fewer do not pay for a whole group of vectors */
    TRIAL_WIDTH = 101,
    TRIAL_DEPTH = 3,
    TRIAL_KEYS = 77
};

#ifdef __x86_64__
static bool has_avx2(void)
{
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

static bool has_avx512(void)
{
    return has_avx2() && __builtin_cpu_supports("avx512f");
}

static bool has_ifma(void)
{
    return has_avx512() && __builtin_cpu_supports("avx512ifma");
}
#endif

/* Each needs all that the one before it does. */
static const struct {
    const cs_kernel *kernel;
    bool (*runs_here)(void);
} kernels[] = {
    {&cs_kernel_portable, NULL},
#ifdef __x86_64__
    {&cs_kernel_avx2, has_avx2},
    {&cs_kernel_avx512, has_avx512},
    {&cs_kernel_ifma, has_ifma},
#endif
};

const cs_kernel *cs_kernel_at(size_t index)
{
    if (index >= CS_COUNT_OF(kernels) || (index > 0 && !kernels[index].runs_here()))
        return NULL;
    return kernels[index].kernel;
}

void cs_plan_init(cs_plan *plan, const cs_kernel *kernel, const cs_hash *hash)
{
    plan->kernel = kernel;
    for (size_t row = 0; kernel->prepare && row < hash->depth; row++)
        kernel->prepare(hash->field, hash->coefficients[row], &plan->sums[row]);
}

void cs_plan_add(const cs_plan *plan, const cs_hash *hash, cs_block *block, void *counters)
{
    const cs_kernel *kernel = block->count < LEAST_VECTOR_KEYS ? &cs_kernel_portable : plan->kernel;
    kernel->add(hash, plan->sums, block, counters);
}

static void run_trial(const cs_kernel *kernel, cs_field field, int64_t *counters)
{
    uint64_t ids[TRIAL_KEYS];
    int64_t deltas[TRIAL_KEYS];
    uint64_t state = 0;
    for (size_t i = 0; i < TRIAL_KEYS; i++) {
        ids[i] = cs_splitmix64(&state) >> i % 64;
        deltas[i] = (int32_t)cs_splitmix64(&state);
    }
    cs_hash hash;
    cs_plan plan;
    cs_hash_init(&hash, &(cs_params){.width = TRIAL_WIDTH, .depth = TRIAL_DEPTH, .field = field});
    cs_plan_init(&plan, kernel, &hash);
    cs_block block;
    block.count = TRIAL_KEYS;
    block.ids = ids;
    block.counter_type = CS_INT64;
    block.deltas = NULL;
    cs_plan_add(&plan, &hash, &block, counters);
    block.deltas = deltas;
    cs_plan_add(&plan, &hash, &block, counters);
}

bool cs_kernel_verify(const cs_kernel *kernel)
{
    int64_t expected[TRIAL_DEPTH * TRIAL_WIDTH] = {0};
    int64_t found[TRIAL_DEPTH * TRIAL_WIDTH] = {0};
    run_trial(&cs_kernel_portable, CS_M61, expected);
    run_trial(&cs_kernel_portable, CS_M89, expected);
    run_trial(kernel, CS_M61, found);
    run_trial(kernel, CS_M89, found);
    return memcmp(expected, found, sizeof found) == 0;
}

/* The value of SKETCHD_KERNEL, or NULL if it is unset or empty. */
static const char *forced_name(void)
{
    const char *name = getenv("SKETCHD_KERNEL");
    return name && *name ? name : NULL;
}

static const cs_kernel *choose(void)
{
    const char *forced = forced_name();
    const cs_kernel *best = &cs_kernel_portable;
    for (size_t i = 0; cs_kernel_at(i); i++) {
        if (!cs_kernel_verify(kernels[i].kernel))
            continue;
        best = kernels[i].kernel;
        if (forced && strcmp(forced, best->name) == 0)
            break;
    }
    return best;
}

const cs_kernel *cs_kernel_in_use(void)
{
    /* Threads that race to choose all choose the same. */
    static const cs_kernel *_Atomic chosen;
    if (!chosen)
        chosen = choose();
    return chosen;
}

const char *cs_kernel_name(void)
{
    return cs_kernel_in_use()->name;
}

cs_status cs_kernel_check(cs_error *error)
{
    static const char *const names[] = {"portable", "avx2", "avx512", "ifma"};
    const char *forced = forced_name();
    if (!forced || strcmp(forced, cs_kernel_name()) == 0)
        return CS_OK;
    for (size_t i = 0; i < CS_COUNT_OF(names); i++)
        if (strcmp(forced, names[i]) == 0)
            return cs_fail(error, CS_UNSUPPORTED, "SKETCHD_KERNEL is %s, which %s", forced,
                           cs_kernel_at(i) ? "failed its self-test" : "this CPU cannot run");
    return cs_fail(error, CS_INVALID,
                   "SKETCHD_KERNEL must be portable, avx2, avx512 or ifma, not \"%s\"",
                   CS_SHOW(cs_span_of(forced)));
}
