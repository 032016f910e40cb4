/* The inner product, distance and cosine of two streams. */
#ifndef COMMON_ESTIMATE_COMPARE_H
#define COMMON_ESTIMATE_COMPARE_H

#include "common/estimate/pair.h"

cs_status cs_pair_contrast(const cs_pair *pair, double confidence, cs_contrast *contrast,
                           cs_error *error);

#endif
