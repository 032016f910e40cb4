/* How far an estimate can be from the truth. docs/accuracy.md has the proofs. */
#ifndef COMMON_ESTIMATE_CONFIDENCE_H
#define COMMON_ESTIMATE_CONFIDENCE_H

#include <countsketch.h>

#define CS_DEFAULT_CONFIDENCE 0.99

/* The most medians that one interval rests on. */
#define CS_MAX_MEDIANS 3

/* CS_INVALID unless it lies strictly between 0 and 1. Estimators take only such values. */
cs_status cs_confidence_check(double confidence, cs_error *error);

/*
 * The e for which `medians` estimates, each a median of rows whose mean squared error is at most
 * 2 S^2 / width, are all within e S of their truths with this confidence. For F2, S is F2.
 */
double cs_relative_error(const cs_params *params, double confidence, unsigned medians);

/* The largest truth that `estimate` is within a factor 1 +- e of: infinity when e >= 1. */
double cs_upper_end(double estimate, double e);

#endif
