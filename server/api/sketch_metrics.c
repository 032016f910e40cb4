/*
 * The series of each sketch, which end /metrics.
 *
 * A sketch that has changed must be added up again, and a hundred of those would hold the loop too
 * long. So they are read over several turns. Each sketch is read once, for all its samples, and the
 * format wants a family's samples together, so every family has a buffer until the end.
 */
#include "common/base/text.h"
#include "common/estimate/top.h"
#include "common/replica/view.h"
#include "io/clock.h"
#include "proto/text/names.h"
#include "server/api/call.h"
#include "server/api/exposition.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum family {
    F2,
    TOTAL,
    EFFECTIVE_KEYS,
    UPDATES,
    TOP_KEY,
    FAMILY_COUNT
} family;

static const struct {
    const char *name;
    const char *help;
} families[FAMILY_COUNT] = {
    [F2] = {"sketch_f2", "The estimate of the sketch's F2."},
    [TOTAL] = {"sketch_total_of_deltas", "The sum of all counts in the sketch, or in its window."},
    [EFFECTIVE_KEYS] = {"sketch_effective_keys",
                        "How many equally busy keys would be as concentrated."},
    [UPDATES] = {"sketch_updates", "Updates in the sketch, or in its window."},
    [TOP_KEY] = {"sketch_top_key", "The count of one of the sketch's top keys."},
};

typedef struct scrape {
    api_sequel base;
    node *self;
    size_t left;                  /* of the sketches that may be shown */
    char next[NAME_MAX_SIZE + 2]; /* where to go on: no entry can be held between turns */
    cs_draft draft;               /* of the sketch that has just that name */
    uint64_t failures;            /* of commits, when that began */
    cs_buf samples[FAMILY_COUNT];
} scrape;

/* What is unknown has no sample. */
static void put_sample(scrape *job, family kind, const char *label_text, double value)
{
    if (!isnan(value))
        expose_real(&(exposition){&job->samples[kind], families[kind].name}, label_text, value);
}

/* Two keys may read alike once they are escaped or cut short, and then their ids differ. */
static void put_key(scrape *job, const entry *named, const cs_key_answer *top)
{
    cs_span key = {top->key, top->key_size};
    labels identity = {0};
    labels_add(&identity, "sketch", named->name);
    if (!labels_add_bytes(&identity, "key", key)) {
        char id[17];
        snprintf(id, sizeof id, "%016" PRIx64,
                 cs_key_id(key, cs_parts_params(&named->parts)->seed));
        labels_add(&identity, "id", id);
    }
    put_sample(job, TOP_KEY, identity.text, top->count.value.estimate);
}

static void put_top_keys(scrape *job, const entry *named, cs_view *view)
{
    cs_top_request request = {.k = job->self->settings->metric_top_keys,
                              .confidence = CS_DEFAULT_CONFIDENCE};
    cs_purpose purpose = {.with_head = true, .for_counts = true, .confidence = request.confidence};
    const cs_estimator *estimator;
    cs_key_answer top[MAX_METRIC_TOP_KEYS];
    cs_ranking ranking;
    if (request.k == 0 || cs_view_estimator(view, purpose, &estimator, NULL) ||
        cs_view_head(view, &request.head, NULL) ||
        cs_view_candidates(view, &request.candidates[0], NULL) ||
        cs_estimator_top(estimator, &request, top, &ranking, NULL))
        return;
    for (size_t i = 0; i < ranking.count; i++)
        put_key(job, named, &top[i]);
}

/* A sketch whose sum overflows has no estimates. False if it needs another step. */
static bool put_sketch(scrape *job, entry *named)
{
    const char *label = LABEL("sketch", named->name);
    cs_purpose purpose = {.with_head = true, .confidence = CS_DEFAULT_CONFIDENCE};
    const cs_estimator *estimator;
    cs_view *view = NULL;
    cs_parts_expire(&named->parts, clock_unix_ms());
    cs_needs needs = {.head = true, .candidates = job->self->settings->metric_top_keys > 0};
    cs_status status = cs_view_draft(&named->parts, CS_ALL_TIME, needs, &job->draft, &view, NULL);
    if (status == CS_OK && !view) {
        registry_account(named);
        return false;
    }
    put_sample(job, UPDATES, label, (double)named->parts.sums.updates);
    if (view && cs_view_estimator(view, purpose, &estimator, NULL) == CS_OK) {
        cs_skew skew = cs_estimator_skew(estimator, purpose.confidence);
        put_sample(job, F2, label, skew.f2.value.estimate);
        put_sample(job, TOTAL, label, skew.total.estimate);
        put_sample(job, EFFECTIVE_KEYS, label, skew.effective_keys);
        put_top_keys(job, named, view);
    }
    cs_view_close(view);
    cs_draft_end(&job->draft, &named->parts);
    registry_account(named);
    return true;
}

static bool extend(api_sequel *sequel, cs_buf *body)
{
    scrape *job = CONTAINER_OF(sequel, scrape, base);
    entry *named = registry_first(&job->self->all.sketches, cs_span_of(job->next));
    if (named && job->left > 0) {
        uint64_t failures = job->self->commits.tally.failures;
        if (strcmp(named->name, job->next) != 0 || failures != job->failures)
            cs_draft_end(&job->draft, NULL);
        job->failures = failures;
        bool done = put_sketch(job, named);
        /* No name holds this byte, so the text sorts just after the name. */
        snprintf(job->next, sizeof job->next, "%s%s", named->name, done ? "\x01" : "");
        job->left -= done;
        return true;
    }
    for (family kind = 0; kind < FAMILY_COUNT; kind++) {
        expose_family(&(exposition){.out = body}, families[kind].name, families[kind].help);
        cs_buf_put(body, job->samples[kind].data, job->samples[kind].size);
        body->failed |= job->samples[kind].failed;
    }
    return false;
}

static void free_scrape(api_sequel *sequel)
{
    scrape *job = CONTAINER_OF(sequel, scrape, base);
    for (family kind = 0; kind < FAMILY_COUNT; kind++)
        cs_buf_free(&job->samples[kind]);
    cs_draft_end(&job->draft, NULL);
    free(job);
}

api_sequel *sketch_metrics_start(node *self)
{
    scrape *job = must_alloc(sizeof *job);
    *job = (scrape){.base = {.extend = extend, .free = free_scrape}, .self = self};
    if (!self->settings->forward) /* or else its sketches hold only the last moment */
        job->left = self->settings->max_metric_sketches;
    return &job->base;
}
