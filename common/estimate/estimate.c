#include "common/estimate/estimate.h"

#include <math.h>

double cs_tolerance(const cs_evidence *known, double confidence, bool for_counts)
{
    if (!known->head || cs_evidence_exact(known) || (for_counts && !known->head->totals.negative))
        return INFINITY;
    return cs_relative_error(&known->params, confidence, 1) / 2;
}

int64_t cs_estimator_share(const cs_estimator *estimator, const cs_member *member)
{
    bool used = member && estimator->known.head &&
                (double)member->slack <= estimator->tolerance * fabs((double)member->count);
    return used ? member->count : 0;
}

/* A head is of no use if its slacks are unknown, or if the tail might not fit in 64 bits. */
static bool can_use(const cs_evidence *known)
{
    return cs_evidence_exact(known) ||
           (!known->head->totals.floor_unknown &&
            cs_saturating_sum(known->counters->bound, cs_head_mass(known->head)) <= INT64_MAX);
}

static cs_status take_head(cs_estimator *estimator, cs_error *error)
{
    const cs_evidence *known = &estimator->known;
    cs_scatter removed = {0};
    for (CS_EACH_MEMBER(member, &known->head->members)) {
        int64_t count = cs_estimator_share(estimator, member);
        estimator->squares = cs_wide_add(estimator->squares, cs_wide_of((__int128)count * count));
        estimator->cross += fabs((double)count) * (double)member->slack;
        if (count == 0 || cs_evidence_exact(known))
            continue;
        if (!estimator->tail)
            removed.counters = estimator->tail = cs_counters_copy(known->counters);
        if (!estimator->tail)
            return cs_fail_memory(error);
        cs_scatter_add(&removed, member->id, count, -1);
    }
    cs_scatter_flush(&removed);
    return CS_OK;
}

static cs_wide twice_moment(const cs_counters *counters)
{
    cs_wide rows[CS_MAX_DEPTH];
    for (size_t row = 0; row < counters->params.depth; row++) {
        const int64_t *values = counters->wide + row * counters->params.width;
        rows[row] = cs_wide_dot(values, values, counters->params.width);
    }
    return cs_wide_twice_median(rows, counters->params.depth);
}

cs_status cs_estimator_open(cs_estimator *estimator, cs_evidence known, double tolerance,
                            cs_error *error)
{
    *estimator = (cs_estimator){.known = known, .tolerance = tolerance};
    if (known.head && !can_use(&known))
        estimator->tolerance = -1;
    cs_status status = known.head ? take_head(estimator, error) : CS_OK;
    if (status == CS_OK && !cs_evidence_exact(&known))
        estimator->twice_rest = twice_moment(cs_estimator_tail(estimator));
    return status;
}

void cs_estimator_close(cs_estimator *estimator)
{
    cs_counters_free(estimator->tail);
    estimator->tail = NULL;
}

/* Doubles hold every integer up to 2^53. Past that, a few roundings may have come before. */
double cs_outward(double value, int direction)
{
    return fabs(value) < 0x1p53 ? value : value + direction * fabs(value) * 0x1p-50;
}

cs_answer cs_estimator_f2(const cs_estimator *estimator, double e)
{
    cs_wide twice_squares = cs_wide_add(estimator->squares, estimator->squares);
    cs_answer f2 = {cs_wide_estimate(cs_wide_add(twice_squares, estimator->twice_rest)), CS_EXACT};
    if (cs_evidence_exact(&estimator->known))
        return f2;

    double squares = cs_wide_half(twice_squares);
    double rest = cs_wide_half(estimator->twice_rest);
    double below = squares > 0 && estimator->known.head->totals.negative ? estimator->cross : 0;
    f2.value.low = fmax(cs_outward(squares, -1) - 2 * below + rest / (1 + e), 0);
    f2.value.high = cs_outward(squares, 1) + 2 * estimator->cross + cs_upper_end(rest, e);
    f2.bound = CS_PROBABLE;
    return f2;
}

cs_estimate cs_total_of(const cs_head *head)
{
    if (!head || head->totals.total_unknown)
        return (cs_estimate){NAN, -INFINITY, INFINITY, "nan"};
    return cs_wide_estimate(cs_wide_of(2 * head->totals.total));
}

cs_skew cs_estimator_skew(const cs_estimator *estimator, double confidence)
{
    const cs_head *head = estimator->known.head;
    cs_skew skew = {
        .f2 =
            cs_estimator_f2(estimator, cs_relative_error(&estimator->known.params, confidence, 1)),
        .total = cs_total_of(head),
        .effective_keys = NAN,
    };
    if (head && !head->totals.negative && skew.f2.value.estimate > 0)
        skew.effective_keys = skew.total.estimate * skew.total.estimate / skew.f2.value.estimate;
    return skew;
}

bool cs_certain_range(const cs_head *head, const cs_member *member, cs_range *range)
{
    if (!head || head->totals.floor_unknown)
        return false;
    __int128 count = member ? member->count : 0;
    __int128 slack = member ? member->slack : head->totals.floor;
    *range = (cs_range){head->totals.negative ? count - slack : count, count + slack};
    return true;
}

__int128 cs_estimator_twice_count(const cs_estimator *estimator, uint64_t id,
                                  const cs_member *member)
{
    cs_range range;
    bool certain = cs_certain_range(estimator->known.head, member, &range);
    if (certain && range.low == range.high)
        return 2 * range.low;

    cs_cell cells[CS_MAX_DEPTH];
    const cs_counters *tail = cs_estimator_tail(estimator);
    cs_hash_cells(&tail->hash, id, cells);
    return 2 * (__int128)cs_estimator_share(estimator, member) +
           cs_counters_twice_count(tail, cells);
}

/* A row's count has half the variance that cs_relative_error assumes, with S^2 = F2. The interval
 * rests on two medians: the count, and the F2 that sizes it. */
static double count_error(const cs_estimator *estimator, double confidence)
{
    double e = cs_relative_error(&estimator->known.params, confidence, 2);
    return e * sqrt(cs_upper_end(cs_wide_half(estimator->twice_rest), e) / 2);
}

cs_answer cs_estimator_interval(const cs_estimator *estimator, __int128 twice,
                                const cs_member *member, double confidence)
{
    cs_range range;
    bool certain = cs_certain_range(estimator->known.head, member, &range);
    if (certain && range.low == range.high)
        return (cs_answer){cs_wide_estimate(cs_wide_of(twice)), CS_EXACT};

    double center = cs_wide_half(cs_wide_of(twice));
    double error = count_error(estimator, confidence);
    double low = center - error;
    double high = center + error;
    cs_answer count = {.bound = CS_PROBABLE};
    if (certain) {
        double least = cs_outward((double)range.low, -1);
        double most = cs_outward((double)range.high, 1);
        low = fmax(cs_outward(low, -1), least);
        high = fmin(cs_outward(high, 1), most);
        if (low > high || (low == least && high == most)) {
            low = least;
            high = most;
            count.bound = CS_CERTAIN;
        }
        twice = CS_MIN(CS_MAX(twice, 2 * range.low), 2 * range.high);
    }
    count.value = cs_wide_estimate(cs_wide_of(twice));
    count.value.low = low;
    count.value.high = high;
    return count;
}

cs_answer cs_estimator_count(const cs_estimator *estimator, cs_span key, double confidence)
{
    const cs_head *head = estimator->known.head;
    uint64_t id = cs_key_id(key, estimator->known.params.seed);
    const cs_member *member = head ? cs_members_find(&head->members, id) : NULL;
    return cs_estimator_interval(estimator, cs_estimator_twice_count(estimator, id, member), member,
                                 confidence);
}
