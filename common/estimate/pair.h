/* Two streams side by side. */
#ifndef COMMON_ESTIMATE_PAIR_H
#define COMMON_ESTIMATE_PAIR_H

#include "common/estimate/estimate.h"

/* Two streams at the largest size that both shrink to. It must stay where it was opened. */
typedef struct cs_pair {
    cs_evidence sides[2];
    cs_counters *shrunk[2];

    /* Of the first less the second. */
    cs_head head;
    cs_counters *counters;
} cs_pair;

/* Both sides have heads or neither, and counters unless the head is exact. CS_CONFLICT if
 * they cannot be compared. Close the pair in any case. */
cs_status cs_pair_open(cs_pair *pair, const cs_evidence *a, const cs_evidence *b, cs_error *error);
void cs_pair_close(cs_pair *pair);

/* The difference's head, with the first side's counters in place of its own. */
cs_evidence cs_pair_head_difference(const cs_pair *pair);

/* What is known of the first stream less the second. CS_OVERFLOW if its counters do not fit. */
cs_status cs_pair_difference(cs_pair *pair, cs_evidence *difference, cs_error *error);

/* The head of a - b: counts subtract, and slacks add. Free it in any case. */
cs_status cs_head_difference(const cs_head *a, const cs_head *b, cs_head *difference,
                             cs_error *error);

#endif
