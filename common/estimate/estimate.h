/*
 * The one estimator: a head's exact counts, plus the paper's estimate of the rest. With no head it
 * is the paper's estimator alone. docs/accuracy.md derives the intervals.
 */
#ifndef COMMON_ESTIMATE_ESTIMATE_H
#define COMMON_ESTIMATE_ESTIMATE_H

#include "common/arith/wide.h"
#include "common/estimate/confidence.h"
#include "common/sketch/head.h"

/* What is known of a stream. */
typedef struct cs_evidence {
    cs_params params;
    const cs_head *head;         /* NULL to do without */
    const cs_counters *counters; /* S(f), wide; may be NULL if the head is exact */
} cs_evidence;

static inline bool cs_evidence_exact(const cs_evidence *known)
{
    return known->head && cs_totals_exact(&known->head->totals);
}

/* The passes over the head and the counters, made once for any number of answers. */
typedef struct cs_estimator {
    cs_evidence known;
    double tolerance;   /* a member is used if its slack is at most this many times its count */
    cs_counters *tail;  /* S(f) less the members used; NULL if that is S(f), or nothing */
    cs_wide squares;    /* V^2: the sum of their squared counts */
    double cross;       /* C: the sum of their counts times their slacks */
    cs_wide twice_rest; /* 2 Y: twice the median of the F2 of the tail's rows */
} cs_estimator;

/* The tolerance with which no interval is wider than the counters alone would give. Counts can
 * take every member, unless a delta was negative. */
double cs_tolerance(const cs_evidence *known, double confidence, bool for_counts);

/* The evidence outlives the estimator. Without a head this allocates nothing, and cannot fail. */
cs_status cs_estimator_open(cs_estimator *estimator, cs_evidence known, double tolerance,
                            cs_error *error);
void cs_estimator_close(cs_estimator *estimator);

static inline const cs_counters *cs_estimator_tail(const cs_estimator *estimator)
{
    return estimator->tail ? estimator->tail : estimator->known.counters;
}

/* What a member counts for: its count if it is used, and otherwise 0. It may be NULL. */
int64_t cs_estimator_share(const cs_estimator *estimator, const cs_member *member);

/* F2, with the `e` of cs_relative_error. */
cs_answer cs_estimator_f2(const cs_estimator *estimator, double e);
cs_skew cs_estimator_skew(const cs_estimator *estimator, double confidence);

/* The head's total, or NaN. */
cs_estimate cs_total_of(const cs_head *head);

/* Where a key's count lies for certain, both ends included. False if nothing is certain. */
typedef struct cs_range {
    __int128 low, high;
} cs_range;

bool cs_certain_range(const cs_head *head, const cs_member *member, cs_range *range);

/* Twice a key's estimate, and then its interval. `member` is the head's for the key, or NULL. */
__int128 cs_estimator_twice_count(const cs_estimator *estimator, uint64_t id,
                                  const cs_member *member);
cs_answer cs_estimator_interval(const cs_estimator *estimator, __int128 twice,
                                const cs_member *member, double confidence);
cs_answer cs_estimator_count(const cs_estimator *estimator, cs_span key, double confidence);

/* A double that is no further in than the number which `value` was rounded from. */
double cs_outward(double value, int direction);

#endif
