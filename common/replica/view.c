/*
 * Counters are added modulo 2^64, which is exact whenever the true sum fits. The parts' bounds
 * nearly always show that it does; only when they do not is it worked out in 128 bits.
 */
#include "common/replica/view.h"

#include <math.h>
#include <stdlib.h>

/* The estimators that a view keeps: without the head, with all of it, and with its surer members.
 */
enum {
    PLAIN,
    GENEROUS,
    STRICT,
    KINDS
};

enum {
    /* Slots may have no key in common, so their sum is cut to half of this before it passes it. */
    LEAST_TRIMMED_KEYS = 64 << 10
};

typedef struct kept_estimator {
    cs_estimator estimator;
    double tolerance; /* that it was opened with; 0 before that */
    bool counts;      /* it still has its counters, which F2 does not need again */
} kept_estimator;

struct cs_view {
    cs_parts *parts;
    cs_period period;
    size_t openings;

    cs_counters *counters;
    cs_head head;
    cs_head candidates;
    bool has_head, has_candidates;
    kept_estimator kept[KINDS];
};

static bool covers(cs_period period, uint64_t slot_ms)
{
    return period.from_ms <= slot_ms && slot_ms < period.to_ms;
}

static bool next_within(const cs_parts *parts, cs_period period, cs_walk *walk)
{
    while (cs_parts_next(parts, walk))
        if (covers(period, walk->part->header.slot_ms))
            return true;
    return false;
}

static unsigned __int128 bound_within(const cs_parts *parts, cs_period period)
{
    if (parts->sums.bound <= INT64_MAX / 4)
        return parts->sums.bound;
    unsigned __int128 bound = 0;
    for (cs_walk walk = {0}; next_within(parts, period, &walk);)
        bound += walk.part->bound;
    return bound;
}

/* Sums in 128 bits, taken through counters that hold one part at a time. */
typedef struct exact_sum {
    __int128 *sums;
    cs_counters *part;
} exact_sum;

static void absorb(const exact_sum *exact, int sign)
{
    for (size_t i = 0; i < cs_params_cells(&exact->part->params); i++) {
        exact->sums[i] += (__int128)sign * exact->part->wide[i];
        exact->part->wide[i] = 0;
    }
}

static cs_status add_exactly(cs_parts *parts, const exact_sum *exact, cs_part *part, int sign,
                             cs_error *error)
{
    cs_status status =
        cs_part_add_to(part, cs_parts_params(parts), (cs_sums){.counters = exact->part}, 1, error);
    cs_parts_recount(parts, part);
    absorb(exact, sign);
    return status;
}

static cs_status check_sum(cs_parts *parts, cs_period period, const cs_encoded *encodings,
                           size_t count, cs_error *error)
{
    unsigned __int128 bound = bound_within(parts, period);
    for (size_t i = 0; i < count; i++)
        bound += encodings[i].bound;
    if (bound <= INT64_MAX)
        return CS_OK;

    size_t cells = cs_params_cells(cs_parts_params(parts));
    exact_sum exact = {calloc(cells, sizeof(__int128)),
                       cs_counters_scratch(cs_parts_params(parts))};
    cs_status status = exact.sums && exact.part ? CS_OK : cs_fail_memory(error);
    for (cs_walk walk = {0}; status == CS_OK && next_within(parts, period, &walk);)
        status = add_exactly(parts, &exact, walk.part, 1, error);
    for (size_t i = 0; status == CS_OK && i < count; i++) {
        cs_part *replaced = cs_parts_find(parts, &encodings[i].header);
        if (replaced)
            status = add_exactly(parts, &exact, replaced, -1, error);
        cs_encoded_add_to(&encodings[i], exact.part, 1);
        absorb(&exact, 1);
    }
    for (size_t i = 0; status == CS_OK && i < cells; i++)
        if (exact.sums[i] != (int64_t)exact.sums[i])
            status = cs_fail(error, CS_OVERFLOW, "the sum of the parts overflows a 64-bit counter");
    free(exact.sums);
    cs_counters_free(exact.part);
    return status;
}

cs_status cs_parts_check_sum(cs_parts *parts, const cs_encoded *encodings, size_t count,
                             cs_error *error)
{
    return check_sum(parts, CS_ALL_TIME, encodings, count, error);
}

static void keep_small(cs_sum *sum, const cs_params *params)
{
    size_t most = CS_MAX(4 * cs_sum_size(params), LEAST_TRIMMED_KEYS);
    if (sum && sum->heavy.count > most - cs_sum_size(params))
        cs_sum_trim(sum, most / 2);
}

/* Reading a part applies its backlog, which changes what it takes. */
static cs_status add_slot(cs_parts *parts, cs_slot *slot, cs_sums sums, cs_error *error)
{
    keep_small(sums.heads, cs_parts_params(parts));
    keep_small(sums.candidates, cs_parts_params(parts));
    for (size_t i = 0; i < slot->count; i++)
        cs_parts_renew_room(parts, slot->parts[i]);
    cs_status status = cs_slot_add_to(slot, cs_parts_params(parts), sums, error);
    cs_parts_recount_slot(parts, slot);
    for (size_t i = 0; i < slot->count; i++)
        if (slot->parts[i]->written)
            cs_parts_recount(parts, slot->parts[i]);
    return status;
}

static cs_status add_period(cs_parts *parts, cs_period period, cs_sums sums, cs_error *error)
{
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < parts->slot_count; i++)
        if (covers(period, parts->slots[i].start_ms))
            status = add_slot(parts, &parts->slots[i], sums, error);
    return status;
}

cs_status cs_parts_sum_counters(cs_parts *parts, cs_period period, cs_counters **sum,
                                cs_error *error)
{
    cs_status status = check_sum(parts, period, NULL, 0, error);
    if (status != CS_OK)
        return status;
    cs_counters *made = cs_counters_scratch(cs_parts_params(parts));
    status = made ? add_period(parts, period, (cs_sums){.counters = made}, error)
                  : cs_fail_memory(error);
    if (status != CS_OK) {
        cs_counters_free(made);
        return status;
    }
    made->bound = (uint64_t)CS_MIN(bound_within(parts, period), UINT64_MAX);
    *sum = made;
    return CS_OK;
}

static void free_view(cs_view *view)
{
    for (size_t kind = 0; kind < KINDS; kind++)
        cs_estimator_close(&view->kept[kind].estimator);
    cs_counters_free(view->counters);
    cs_head_free(&view->head);
    cs_head_free(&view->candidates);
    free(view);
}

static bool covers_all(const cs_parts *parts, cs_period period)
{
    size_t count = parts->slot_count;
    return count == 0 || (covers(period, parts->slots[0].start_ms) &&
                          covers(period, parts->slots[count - 1].start_ms));
}

cs_status cs_view_open(cs_parts *parts, cs_period period, cs_view **view, cs_error *error)
{
    bool all = covers_all(parts, period);
    *view = all && parts->view ? parts->view : calloc(1, sizeof **view);
    if (!*view)
        return cs_fail_memory(error);
    (*view)->parts = parts;
    (*view)->period = period;
    (*view)->openings++;
    if (all) {
        parts->view = *view;
        parts->free_view = free_view;
    }
    return CS_OK;
}

static size_t memory_of(const cs_view *view)
{
    size_t counter_sets = view->counters != NULL;
    for (size_t kind = 0; kind < KINDS; kind++)
        counter_sets += view->kept[kind].estimator.tail != NULL;
    return sizeof *view + cs_head_memory(&view->head) + cs_head_memory(&view->candidates) +
           counter_sets * cs_counters_memory(cs_parts_params(view->parts));
}

/* A sketch that is all head keeps no counters, not even here. */
void cs_view_close(cs_view *view)
{
    if (!view || --view->openings > 0)
        return;
    if (view != view->parts->view) {
        free_view(view);
        return;
    }
    if (view->parts->sums.with_counters == 0 && view->counters) {
        for (size_t kind = 0; kind < KINDS; kind++) {
            cs_estimator_close(&view->kept[kind].estimator);
            view->kept[kind].counts = false;
        }
        cs_counters_free(view->counters);
        view->counters = NULL;
    }
    view->parts->view_memory = memory_of(view);
}

static bool meets(const cs_view *view, cs_needs needs)
{
    bool exact = view->has_head && cs_totals_exact(&view->head.totals);
    return (view->counters || (exact && !needs.counters)) && (view->has_head || !needs.head) &&
           (view->has_candidates || !needs.candidates);
}

static bool is_quick(const cs_parts *parts, cs_period period, cs_needs needs)
{
    if (parts->slot_count < 2 ||
        (parts->view && covers_all(parts, period) && meets(parts->view, needs)))
        return true;
    size_t work = 0;
    for (size_t i = 0; i < parts->slot_count && work <= CS_STEP_WORK; i++)
        if (covers(period, parts->slots[i].start_ms))
            work += cs_slot_work(&parts->slots[i], cs_parts_params(parts));
    return work <= CS_STEP_WORK;
}

static cs_status begin_draft(cs_draft *draft, cs_parts *parts, cs_period period, cs_error *error)
{
    *draft = (cs_draft){calloc(1, sizeof(cs_view)), .metadata = parts->metadata,
                        .stamp = parts->stamp, .next_ms = period.from_ms};
    if (!draft->view)
        return cs_fail_memory(error);
    *draft->view = (cs_view){parts, period, .openings = 1,
                             .counters = cs_counters_scratch(cs_parts_params(parts))};
    return draft->view->counters ? CS_OK : cs_fail_memory(error);
}

static cs_status finish_draft(cs_draft *draft, cs_needs needs, cs_error *error)
{
    cs_view *view = draft->view;
    const cs_params *params = cs_parts_params(view->parts);
    view->has_head = needs.head;
    view->has_candidates = needs.candidates;
    draft->finished =
        cs_sum_finish(&draft->heads, cs_sum_size(params), &view->head) &&
        cs_sum_finish(&draft->candidates, cs_sum_candidates(params), &view->candidates);
    return draft->finished ? CS_OK : cs_fail_memory(error);
}

/* Finishing is a step of its own. */
static cs_status extend_draft(cs_draft *draft, cs_needs needs, cs_error *error)
{
    cs_view *view = draft->view;
    cs_parts *parts = view->parts;
    cs_sums sums = {view->counters, needs.head ? &draft->heads : NULL,
                    needs.candidates ? &draft->candidates : NULL};
    cs_status status = CS_OK;
    size_t work = 0;
    for (size_t i = 0; status == CS_OK && i < parts->slot_count && work < CS_STEP_WORK; i++) {
        cs_slot *slot = &parts->slots[i];
        if (slot->start_ms < draft->next_ms || !covers(view->period, slot->start_ms))
            continue;
        work += cs_slot_work(slot, cs_parts_params(parts));
        status = add_slot(parts, slot, sums, error);
        for (size_t part = 0; part < slot->count; part++)
            view->counters->bound =
                cs_saturating_sum(view->counters->bound, slot->parts[part]->bound);
        draft->next_ms = slot->start_ms + 1;
    }
    return work > 0 || status != CS_OK ? status : finish_draft(draft, needs, error);
}

static bool is_outdated(const cs_draft *draft, const cs_parts *parts)
{
    return draft->metadata.marks.reset_us != parts->metadata.marks.reset_us ||
           !cs_shape_equal(&draft->metadata.shape, &parts->metadata.shape);
}

/* A sum that may overflow has to be checked, which is done at once. */
cs_status cs_view_draft(cs_parts *parts, cs_period period, cs_needs needs, cs_draft *draft,
                        cs_view **view, cs_error *error)
{
    *view = NULL;
    if (draft->view && is_outdated(draft, parts))
        cs_draft_end(draft, NULL);
    if (draft->view ? draft->view->counters->bound > INT64_MAX : is_quick(parts, period, needs))
        return cs_view_open(parts, period, view, error);
    cs_status status = draft->view ? CS_OK : begin_draft(draft, parts, period, error);
    if (status != CS_OK)
        return status;
    draft->view->parts = parts;
    if (!draft->finished)
        return extend_draft(draft, needs, error);
    *view = draft->view;
    draft->view->openings++;
    return CS_OK;
}

size_t cs_draft_memory(const cs_draft *draft)
{
    const cs_view *view = draft->view;
    if (!view || !view->counters)
        return 0;
    return cs_counters_memory(&view->counters->params) + cs_head_memory(&view->head) +
           cs_head_memory(&view->candidates) + cs_sum_memory(&draft->heads) +
           cs_sum_memory(&draft->candidates);
}

static bool is_current(const cs_draft *draft, const cs_parts *parts)
{
    return draft->finished && draft->stamp == parts->stamp && !is_outdated(draft, parts) &&
           draft->metadata.marks.alive_us == parts->metadata.marks.alive_us;
}

void cs_draft_end(cs_draft *draft, cs_parts *parts)
{
    if (parts && is_current(draft, parts) && covers_all(parts, draft->view->period)) {
        cs_parts_forget_view(parts);
        parts->view = draft->view;
        parts->free_view = free_view;
        draft->view->parts = parts;
        cs_view_close(draft->view);
    } else if (draft->view) {
        free_view(draft->view);
    }
    cs_sum_free(&draft->heads);
    cs_sum_free(&draft->candidates);
    *draft = (cs_draft){0};
}

cs_status cs_view_counters(cs_view *view, const cs_counters **counters, cs_error *error)
{
    cs_status status =
        view->counters ? CS_OK
                       : cs_parts_sum_counters(view->parts, view->period, &view->counters, error);
    *counters = view->counters;
    return status;
}

/* `sum` is one of `sums`. */
static cs_status sum_keys(cs_view *view, cs_sums sums, cs_sum *sum, size_t size, cs_head *keys,
                          cs_error *error)
{
    cs_status status = add_period(view->parts, view->period, sums, error);
    if (!cs_sum_finish(sum, size, keys) && status == CS_OK)
        status = cs_fail_memory(error);
    if (status != CS_OK)
        cs_head_free(keys);
    return status;
}

cs_status cs_view_head(cs_view *view, const cs_head **head, cs_error *error)
{
    cs_sum sum = {0};
    cs_status status = CS_OK;
    if (!view->has_head)
        status = sum_keys(view, (cs_sums){.heads = &sum}, &sum,
                          cs_sum_size(cs_parts_params(view->parts)), &view->head, error);
    view->has_head = status == CS_OK;
    *head = &view->head;
    return status;
}

cs_status cs_view_candidates(cs_view *view, const cs_members **candidates, cs_error *error)
{
    cs_sum sum = {0};
    cs_status status = CS_OK;
    if (!view->has_candidates)
        status =
            sum_keys(view, (cs_sums){.candidates = &sum}, &sum,
                     cs_sum_candidates(cs_parts_params(view->parts)), &view->candidates, error);
    view->has_candidates = status == CS_OK;
    *candidates = &view->candidates.members;
    return status;
}

cs_status cs_view_evidence(cs_view *view, bool with_head, cs_evidence *known, cs_error *error)
{
    *known = (cs_evidence){.params = *cs_parts_params(view->parts)};
    cs_status status = with_head ? cs_view_head(view, &known->head, error) : CS_OK;
    if (status == CS_OK && !cs_evidence_exact(known))
        status = cs_view_counters(view, &known->counters, error);
    return status;
}

cs_status cs_view_estimator(cs_view *view, cs_purpose purpose, const cs_estimator **estimator,
                            cs_error *error)
{
    cs_evidence known = {.params = *cs_parts_params(view->parts)};
    cs_status status = purpose.with_head ? cs_view_head(view, &known.head, error) : CS_OK;
    if (status != CS_OK)
        return status;
    double tolerance = cs_tolerance(&known, purpose.confidence, purpose.for_counts);
    kept_estimator *kept = &view->kept[!purpose.with_head ? PLAIN
                                       : isinf(tolerance) ? GENEROUS
                                                          : STRICT];
    *estimator = &kept->estimator;
    if (kept->tolerance == tolerance && (kept->counts || !purpose.for_counts))
        return CS_OK;

    cs_estimator_close(&kept->estimator);
    status = cs_view_evidence(view, purpose.with_head, &known, error);
    if (status == CS_OK)
        status = cs_estimator_open(&kept->estimator, known, tolerance, error);
    kept->tolerance = status == CS_OK ? tolerance : 0;
    kept->counts = true;
    return status;
}
