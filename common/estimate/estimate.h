/*
 * Estimates and their intervals, in steps, so that a caller can pay once for the pass over all
 * counters and reuse it for many keys and confidences.
 */
#ifndef COMMON_ESTIMATE_ESTIMATE_H
#define COMMON_ESTIMATE_ESTIMATE_H

#include "common/sketch/sketch.h"

/* The median of the rows' F2: the one pass over all counters. */
typedef struct cs_moment {
    double value;
    char digits[sizeof((cs_estimate){0}.digits)];
} cs_moment;

cs_moment cs_sketch_moment(const cs_sketch *sketch);

/* CS_INVALID unless it lies strictly between 0 and 1. The functions below take only such values. */
cs_status cs_confidence_check(double confidence, cs_error *error);

/* Answers about one state of one sketch at one confidence. Cheap to make; owns nothing. */
typedef struct cs_estimator {
    const cs_sketch *sketch;
    cs_estimate f2;
    double count_error; /* half the width of a count's interval */
} cs_estimator;

cs_estimator cs_estimator_of(const cs_sketch *sketch, const cs_moment *moment, double confidence);
cs_estimate cs_estimator_count(const cs_estimator *estimator, cs_span key);

/* Writes up to `*count` distinct `keys`, largest in absolute count first, ties in byte order and
 * zeros left out. Sets `*count` to their number. The results point into `keys`' bytes. */
cs_status cs_estimator_rank(const cs_estimator *estimator, const cs_span *keys, size_t key_count,
                            cs_key_count *ranked, size_t *count, cs_error *error);

/* A new sketch of a - b at their largest common size, without candidates. */
cs_status cs_sketch_difference(const cs_sketch *a, const cs_sketch *b, cs_sketch **difference,
                               cs_error *error);

#endif
