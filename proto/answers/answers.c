/* F2, counts and top keys: what one estimator finds in one view. */
#include "proto/answers/question.h"

#include <math.h>

/* Writes what one kind of answer adds to the members that all have. */
typedef cs_status estimate_writer(const question *q, const side *at, const cs_estimator *estimator,
                                  branch root);

typedef enum estimate_kind {
    OF_F2,
    OF_COUNTS,
    OF_TOP
} estimate_kind;

/* Takes the parameters that all estimates have, answers, and frees the question. */
static cs_status estimate(question *q, const answer_subject *subject, estimate_kind kind,
                          estimate_writer *write, cs_buf *out)
{
    side at = side_of(subject);
    const cs_estimator *estimator = NULL;
    question_take_confidence(q);
    question_take_period(q, "", &at);
    cs_status status = query_check(&q->asked);
    if (status == CS_OK)
        status = side_open(q, &at, side_needs(&at, kind == OF_TOP));
    if (status == CS_OK)
        status = cs_view_estimator(at.view, (cs_purpose){subject->v2, kind != OF_F2, q->confidence},
                                   &estimator, q->asked.error);
    if (status == CS_OK) {
        document doc;
        branch root = branch_side(document_begin(&doc), &at);
        status = write(q, &at, estimator, root);
        branch_real(root, "confidence", q->confidence);
        status = document_conclude(&doc, status, out, q->asked.error);
    }
    cs_view_close(at.view);
    query_free(&q->asked);
    return status;
}

static cs_status write_f2(const question *q, const side *at, const cs_estimator *estimator,
                          branch root)
{
    cs_skew skew = cs_estimator_skew(estimator, q->confidence);
    branch_skew(root, root, &skew, at->subject->v2);
    return CS_OK;
}

cs_status answer_f2(const answer_subject *subject, cs_span parameters, size_t max_memory,
                    cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    return estimate(&q, subject, OF_F2, write_f2, out);
}

/* Any number of keys may be given. They stay in the query, to be read from there. */
static void take_keys(question *q)
{
    size_t count = 0;
    for (size_t i = 0; i < q->asked.count; i++) {
        query_parameter *item = &q->asked.items[i];
        if (!cs_span_is(item->name, "key"))
            continue;
        item->taken = true;
        count++;
        if (item->value.size < 1 || item->value.size > CS_MAX_KEY_SIZE)
            query_refuse(&q->asked, "key", "a key has 1 to %d bytes, not %zu", CS_MAX_KEY_SIZE,
                         item->value.size);
    }
    if (count == 0)
        query_refuse(&q->asked, "key", "name at least one, as in ?key=alice");
}

static cs_status write_counts(const question *q, const side *at, const cs_estimator *estimator,
                              branch root)
{
    branch list = branch_array(root, "counts");
    for (size_t i = 0; i < q->asked.count; i++) {
        const query_parameter *item = &q->asked.items[i];
        if (cs_span_is(item->name, "key")) {
            cs_answer count = cs_estimator_count(estimator, item->value, q->confidence);
            branch_count(list, item->value, &count, at->subject->v2);
        }
    }
    return CS_OK;
}

cs_status answer_count(const answer_subject *subject, cs_span parameters, size_t max_memory,
                       cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    take_keys(&q);
    return estimate(&q, subject, OF_COUNTS, write_counts, out);
}

/* A share becomes the least count that has it. The slight allowance keeps a decimal that rounds up,
 * as 0.1 does, from passing over a key of exactly that share. */
static cs_status find_least(const question *q, const cs_head *head, __int128 *least)
{
    *least = q->min;
    if (q->min_share == 0)
        return CS_OK;
    if (head->totals.total_unknown)
        return cs_fail(q->asked.error, CS_INVALID,
                       "min_share needs the total, which counts from release 1.0 lack; give min");
    *least =
        (__int128)fmax(ceil(q->min_share * fabs((double)head->totals.total) * (1 - 0x1p-50)), 1);
    return CS_OK;
}

static cs_status write_top(const question *q, const side *at, const cs_estimator *estimator,
                           branch root)
{
    cs_error *error = q->asked.error;
    cs_top_request request = {.k = q->k, .confidence = q->confidence};
    cs_status status = cs_view_head(at->view, &request.head, error);
    if (status == CS_OK)
        status = cs_view_candidates(at->view, &request.candidates[0], error);
    if (status == CS_OK)
        status = find_least(q, request.head, &request.least);
    if (status == CS_OK)
        status = branch_ranking(root, "top", estimator, &request, error);
    if (status == CS_OK && at->subject->v2) {
        cs_estimate total = cs_total_of(request.head);
        branch_value(root, "total", &total);
    }
    return status;
}

/* Given a least size and no k, the list is as long as it needs to be. */
static void take_least(question *q, const cs_params *params)
{
    bool by_count = query_integer(&q->asked, "min", 1, INT64_MAX, &q->min);
    bool by_share = query_real(&q->asked, "min_share", &q->min_share);
    if (by_share && !(q->min_share > 0 && q->min_share <= 1))
        query_refuse(&q->asked, "min_share", "it must be above 0, and at most 1");
    if (by_share && by_count)
        query_refuse(&q->asked, "min_share", "give min or min_share, not both");
    if ((by_share || by_count) && !q->k_given)
        q->k = cs_params_head_size(params);
}

cs_status answer_top(const answer_subject *subject, cs_span parameters, size_t max_memory,
                     cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    question_take_k(&q, 1, cs_parts_params(subject->parts), subject->v2);
    if (subject->v2)
        take_least(&q, cs_parts_params(subject->parts));
    return estimate(&q, subject, OF_TOP, write_top, out);
}

void answer_error(const cs_error *refusal, cs_buf *out)
{
    document doc;
    branch_error(branch_object(document_begin(&doc), "error"), refusal);
    document_end(&doc, out, NULL);
}
