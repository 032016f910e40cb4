/*
 * What the answers that read counters share. Each takes its parameters from the query, opens a view
 * of the period that they name, and writes what it finds there.
 */
#ifndef PROTO_ANSWERS_QUESTION_H
#define PROTO_ANSWERS_QUESTION_H

#include "common/estimate/top.h"
#include "common/replica/view.h"
#include "proto/answers/answers.h"
#include "proto/answers/document.h"
#include "proto/answers/query.h"

/* One request while it is answered. Failures go to the query's error. Free the query at the end. */
typedef struct question {
    query asked;
    size_t max_memory; /* what is left of it */
    double confidence;
    size_t k;
    bool k_given;
    int64_t min;      /* 0 unless given, */
    double min_share; /* and likewise */
} question;

/* A sketch over the period that a question names. */
typedef struct side {
    const answer_subject *subject;
    uint64_t last_ms;
    uint64_t ago_ms;
    cs_period between; /* `from` and `to` */
    cs_period period;
    cs_view *view;
} side;

static inline side side_of(const answer_subject *subject)
{
    return (side){.subject = subject, .between = CS_ALL_TIME};
}

question question_of(cs_span parameters, size_t max_memory, cs_error *error);
void question_take_confidence(question *q);

/* In /v2, k goes up to the size of the head. /v1 takes any k up to CS_MAX_TOP, and lists no more
 * than `top`. */
void question_take_k(question *q, int64_t least, const cs_params *params, bool v2);

/* Takes last, ago, from and to, with `prefix` before each name. */
void question_take_period(question *q, const char *prefix, side *at);

/* CS_LIMIT unless the question may use so many more bytes. */
cs_status question_spend(question *q, size_t size);

static inline const cs_shape *side_shape(const side *at)
{
    return &at->subject->parts->metadata.shape;
}

cs_status side_find_period(question *q, side *at);

/* Finds the period and opens its view, which the caller closes. The sum of all slots is part of a
 * sketch's own memory, and any other is spent from the question's. */
cs_status side_open(question *q, side *at, cs_needs needs);

/* The failure of an answer that has taken one step, and has more to take. */
cs_status side_postpone(const question *q, const side *at);

/* What an estimate needs, and with `names` one that lists keys. */
static inline cs_needs side_needs(const side *at, bool names)
{
    return (cs_needs){!at->subject->v2, at->subject->v2 || names, names};
}

/* Adds "from" and "to". */
void branch_period(branch object, cs_period period);

/* Adds "sketch" and, if that has a window, the period. Returns `object`. */
branch branch_side(branch object, const side *at);

void branch_count(branch list, cs_span key, const cs_answer *count, bool v2);

/* Adds F2 to `f2` and, in /v2, "total" and "effective_keys" to `object`. */
void branch_skew(branch object, branch f2, const cs_skew *skew, bool v2);

/* Adds the list of keys under `name` and, in /v2, "others_at_most" and "complete". */
cs_status branch_ranking(branch object, const char *name, const cs_estimator *estimator,
                         const cs_top_request *request, cs_error *error);

#endif
