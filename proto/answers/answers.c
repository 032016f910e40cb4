/* F2, counts and top keys: what one estimator finds in one view. */
#include "proto/answers/question.h"

/* Writes what one kind of answer adds to the members that all have. */
typedef cs_status estimate_writer(const question *q, const side *at, const cs_estimator *estimator,
                                  branch root);

/* Takes the parameters that all estimates have, answers, and frees the question. */
static cs_status estimate(question *q, const answer_subject *subject, estimate_writer *write,
                          cs_buf *out)
{
    side at = {.subject = subject};
    question_take_confidence(q);
    question_take_period(q, "last", "ago", &at);
    cs_status status = query_check(&q->asked);
    if (status == CS_OK)
        status = side_open(q, &at);
    if (status == CS_OK) {
        document doc;
        cs_estimator estimator = cs_estimator_of(at.view.sum, &at.view.moment, q->confidence);
        branch root = branch_side(document_begin(&doc), &at);
        status = write(q, &at, &estimator, root);
        branch_real(root, "confidence", q->confidence);
        status = document_conclude(&doc, status, out, q->asked.error);
        cs_view_close(&at.view);
    }
    query_free(&q->asked);
    return status;
}

static cs_status write_f2(const question *q, const side *at, const cs_estimator *estimator,
                          branch root)
{
    (void)q, (void)at;
    branch_estimate(root, &estimator->f2);
    return CS_OK;
}

cs_status answer_f2(const answer_subject *subject, cs_span parameters, size_t max_memory,
                    cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    return estimate(&q, subject, write_f2, out);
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
    (void)at;
    branch list = branch_array(root, "counts");
    for (size_t i = 0; i < q->asked.count; i++) {
        const query_parameter *item = &q->asked.items[i];
        if (cs_span_is(item->name, "key")) {
            cs_estimate count = cs_estimator_count(estimator, item->value);
            branch_count(list, item->value, &count);
        }
    }
    return CS_OK;
}

cs_status answer_count(const answer_subject *subject, cs_span parameters, size_t max_memory,
                       cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    take_keys(&q);
    return estimate(&q, subject, write_counts, out);
}

/* The candidates past `top` are a reserve, too loosely tracked to show. */
static cs_status write_top(const question *q, const side *at, const cs_estimator *estimator,
                           branch root)
{
    cs_buf candidates = {0};
    cs_view_candidates(&at->view, &candidates);
    cs_status status = branch_ranking(branch_array(root, "top"), estimator, &candidates,
                                      CS_MIN(q->k, side_shape(at)->params.top), q->asked.error);
    cs_buf_free(&candidates);
    return status;
}

cs_status answer_top(const answer_subject *subject, cs_span parameters, size_t max_memory,
                     cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    question_take_k(&q, 1);
    return estimate(&q, subject, write_top, out);
}

void answer_error(const cs_error *refusal, cs_buf *out)
{
    document doc;
    branch_error(branch_object(document_begin(&doc), "error"), refusal);
    document_end(&doc, out, NULL);
}
