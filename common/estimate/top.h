/* Ranking the keys that are known by name, and saying what the list may miss. */
#ifndef COMMON_ESTIMATE_TOP_H
#define COMMON_ESTIMATE_TOP_H

#include "common/estimate/estimate.h"

typedef struct cs_top_request {
    size_t k;
    __int128 least; /* unless 0, only the keys that may reach this size are wanted */
    double confidence;

    /* Where names come from. An estimator with a head has this very one. */
    const cs_head *head;
    const cs_head *sides[2];         /* whose difference that is, or NULL */
    const cs_members *candidates[2]; /* either may be NULL */
} cs_top_request;

/* Writes up to `k` keys, largest in absolute count first and ties in byte order. A key is left out
 * if nothing shows that its count is not 0. The results point into the request's names. */
cs_status cs_estimator_top(const cs_estimator *estimator, const cs_top_request *request,
                           cs_key_answer *top, cs_ranking *ranking, cs_error *error);

#endif
