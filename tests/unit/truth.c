#include "tests/unit/truth.h"

#include "common/estimate/top.h"
#include "common/replica/view.h"

#include <math.h>
#include <stdlib.h>

/* Check's own assertions cost a system call each. */
#define expect(condition)                                                 \
    do {                                                                  \
        if (!(condition))                                                 \
            ck_abort_msg("seed %d: %s is not so", (int)seed, #condition); \
    } while (0)

static void check_answer(const cs_answer *answer, double count, uint64_t seed)
{
    const cs_estimate *value = &answer->value;
    expect(value->low <= value->estimate && value->estimate <= value->high);
    expect(answer->bound == CS_PROBABLE || (value->low <= count && count <= value->high));
    expect(answer->bound != CS_EXACT || value->estimate == count);
}

static void check_counts(const cs_estimator *estimator, const truth *expected, uint64_t seed)
{
    const cs_head *head = estimator->known.head;
    __int128 total = 0;
    for (uint64_t key = 0; key < TRUTH_KEYS; key++) {
        int64_t count = expected->counts[key];
        const cs_member *member = cs_members_find(&head->members, key);
        cs_range range;
        if (cs_certain_range(head, member, &range))
            expect(range.low <= count && count <= range.high);
        total += count;
        if (member || key % 64 == 0) {
            char digits[CS_DECIMAL_SIZE];
            cs_answer answer = cs_estimator_count(estimator, cs_key_spell(key, digits), 0.9);
            check_answer(&answer, (double)count, seed);
        }
    }
    expect(head->totals.total_unknown || head->totals.total == total);
}

static void check_top(const cs_estimator *estimator, cs_top_request request, const truth *expected,
                      uint64_t seed)
{
    cs_key_answer top[8];
    cs_ranking ranking;
    request.k = CS_COUNT_OF(top);
    expect(cs_estimator_top(estimator, &request, top, &ranking, NULL) == CS_OK);

    truth others = *expected;
    uint64_t smallest = ranking.count ? UINT64_MAX : 0;
    for (size_t i = 0; i < ranking.count; i++) {
        uint64_t key = cs_key_id((cs_span){top[i].key, top[i].key_size}, 0);
        check_answer(&top[i].count, (double)expected->counts[key], seed);
        smallest = CS_MIN(smallest, cs_magnitude(expected->counts[key]));
        others.counts[key] = 0;
    }
    for (size_t key = 0; key < TRUTH_KEYS; key++) {
        uint64_t size = cs_magnitude(others.counts[key]);
        expect((double)size <= ranking.others_at_most);
        expect(!ranking.complete || (request.least ? size < request.least : size <= smallest));
    }
}

bool assert_certainties(cs_parts *parts, const truth *expected, uint64_t seed)
{
    cs_view *view;
    const cs_estimator *estimator;
    cs_top_request request = {.confidence = 0.9};
    expect(cs_view_open(parts, CS_ALL_TIME, &view, NULL) == CS_OK);
    expect(cs_view_head(view, &request.head, NULL) == CS_OK);
    expect(cs_view_candidates(view, &request.candidates[0], NULL) == CS_OK);
    expect(cs_view_estimator(view, (cs_purpose){true, true, 0.9}, &estimator, NULL) == CS_OK);
    check_counts(estimator, expected, seed);
    check_top(estimator, request, expected, seed);
    request.least = 1 + seed % 500;
    check_top(estimator, request, expected, seed);

    __int128 f2 = 0;
    for (size_t key = 0; key < TRUTH_KEYS; key++)
        f2 += (__int128)expected->counts[key] * expected->counts[key];
    expect(cs_view_estimator(view, (cs_purpose){true, false, 0.9}, &estimator, NULL) == CS_OK);
    cs_skew skew = cs_estimator_skew(estimator, 0.9);
    check_answer(&skew.f2, (double)f2, seed);
    cs_view_close(view);
    return skew.f2.bound == CS_EXACT;
}
