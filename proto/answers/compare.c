/* Two sketches, or two periods of one: how alike they are, and the keys that differ most. */
#include "proto/answers/question.h"

static cs_status put_changes(const question *q, const side *a, const side *b,
                             const cs_sketch *difference, branch list)
{
    cs_moment moment = cs_sketch_moment(difference);
    cs_estimator estimator = cs_estimator_of(difference, &moment, q->confidence);
    size_t tracked = CS_MAX(side_shape(a)->params.top, side_shape(b)->params.top);
    cs_buf candidates = {0};
    cs_view_candidates(&a->view, &candidates);
    cs_view_candidates(&b->view, &candidates);
    cs_status status =
        branch_ranking(list, &estimator, &candidates, CS_MIN(q->k, tracked), q->asked.error);
    cs_buf_free(&candidates);
    return status;
}

/* Comparing shrinks a copy of each side that is too wide. The difference comes after those. */
static size_t comparison_memory(const cs_params *a, const cs_params *b)
{
    return CS_MIN(cs_params_memory(a), cs_params_memory(b));
}

static cs_status put_comparison(question *q, const side *a, const side *b, cs_buf *out)
{
    cs_error *error = q->asked.error;
    cs_comparison found;
    cs_sketch *difference = NULL;
    cs_status status =
        question_spend(q, comparison_memory(&a->view.sum->params, &b->view.sum->params));
    if (status == CS_OK)
        status = cs_sketch_compare(a->view.sum, b->view.sum, q->confidence, &found, error);
    if (status == CS_OK)
        status = cs_sketch_difference(a->view.sum, b->view.sum, &difference, error);
    if (status)
        return status;

    document doc;
    branch root = document_begin(&doc);
    branch_side(branch_object(root, "a"), a);
    branch_side(branch_object(root, "b"), b);
    branch_u64(root, "width", difference->params.width);
    branch_u64(root, "depth", difference->params.depth);
    branch_real(root, "confidence", q->confidence);
    branch_estimate(branch_object(root, "inner_product"), &found.inner_product);
    branch_estimate(branch_object(root, "distance"), &found.distance);
    branch_estimate(branch_object(root, "cosine"), &found.cosine);
    status = put_changes(q, a, b, difference, branch_array(root, "changes"));
    cs_sketch_free(difference);
    return document_conclude(&doc, status, out, error);
}

static void take_sides(question *q, side *a, side *b)
{
    cs_span name;
    query_text(&q->asked, "a", &name);
    query_text(&q->asked, "b", &name);
    question_take_period(q, "last", "ago", a);
    question_take_period(q, "last", "ago", b);
    question_take_period(q, "a_last", "a_ago", a);
    question_take_period(q, "b_last", "b_ago", b);
}

cs_status answer_compare(const answer_subject *a, const answer_subject *b, cs_span parameters,
                         size_t max_memory, cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    side left = {.subject = a};
    side right = {.subject = b};
    question_take_confidence(&q);
    question_take_k(&q, 0);
    take_sides(&q, &left, &right);
    cs_status status = query_check(&q.asked);
    if (status == CS_OK)
        status = side_open(&q, &left);
    if (status == CS_OK) {
        status = side_open(&q, &right);
        if (status == CS_OK) {
            status = put_comparison(&q, &left, &right, out);
            cs_view_close(&right.view);
        }
        cs_view_close(&left.view);
    }
    query_free(&q.asked);
    return status;
}
