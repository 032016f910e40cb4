/* Two sketches, or two periods of one: how alike they are, and the keys that differ most. */
#include "common/estimate/compare.h"
#include "proto/answers/question.h"

/* Without heads in the answer, they still supply the names. */
static cs_status find_names(const side *a, const side *b, const cs_pair *pair, cs_head *names,
                            cs_top_request *request, cs_error *error)
{
    const cs_head **heads = request->sides;
    const side *sides[2] = {a, b};
    for (size_t i = 0; i < 2; i++) {
        cs_status status = cs_view_head(sides[i]->view, &heads[i], error);
        if (status == CS_OK)
            status = cs_view_candidates(sides[i]->view, &request->candidates[i], error);
        if (status != CS_OK)
            return status;
    }
    request->head = a->subject->v2 ? &pair->head : names;
    return a->subject->v2 ? CS_OK : cs_head_difference(heads[0], heads[1], names, error);
}

static cs_status put_changes(const question *q, const side *a, const side *b, cs_pair *pair,
                             branch root)
{
    cs_error *error = q->asked.error;
    cs_top_request request = {.k = q->k, .confidence = q->confidence};
    cs_head names = {0};
    cs_evidence difference;
    cs_estimator estimator = {0};
    cs_status status = cs_pair_difference(pair, &difference, error);
    if (status == CS_OK)
        status = cs_estimator_open(&estimator, difference,
                                   cs_tolerance(&difference, q->confidence, true), error);
    if (status == CS_OK)
        status = find_names(a, b, pair, &names, &request, error);
    if (status == CS_OK)
        status = branch_ranking(root, "changes", &estimator, &request, error);
    cs_estimator_close(&estimator);
    cs_head_free(&names);
    return status;
}

static cs_status put_pair(question *q, const side *a, const side *b, cs_pair *pair, cs_buf *out)
{
    cs_contrast found;
    cs_status status = cs_pair_contrast(pair, q->confidence, &found, q->asked.error);
    if (status)
        return status;

    document doc;
    bool v2 = a->subject->v2;
    branch root = document_begin(&doc);
    branch_side(branch_object(root, "a"), a);
    branch_side(branch_object(root, "b"), b);
    branch_u64(root, "width", pair->sides[0].params.width);
    branch_u64(root, "depth", pair->sides[0].params.depth);
    branch_real(root, "confidence", q->confidence);
    branch_answer(branch_object(root, "inner_product"), &found.inner_product, v2);
    branch_answer(branch_object(root, "distance"), &found.distance, v2);
    branch_answer(branch_object(root, "cosine"), &found.cosine, v2);
    status = put_changes(q, a, b, pair, root);
    return document_conclude(&doc, status, out, q->asked.error);
}

static cs_status put_comparison(question *q, const side *a, const side *b, cs_buf *out)
{
    cs_error *error = q->asked.error;
    cs_evidence known[2];
    cs_status status = question_spend(q, CS_MIN(cs_counters_memory(&side_shape(a)->params),
                                                cs_counters_memory(&side_shape(b)->params)));
    if (status == CS_OK)
        status = cs_view_evidence(a->view, a->subject->v2, &known[0], error);
    if (status == CS_OK)
        status = cs_view_evidence(b->view, a->subject->v2, &known[1], error);
    if (status)
        return status;
    cs_pair pair;
    status = cs_pair_open(&pair, &known[0], &known[1], error);
    if (status == CS_OK)
        status = put_pair(q, a, b, &pair, out);
    cs_pair_close(&pair);
    return status;
}

static void take_sides(question *q, side *a, side *b)
{
    cs_span name;
    query_text(&q->asked, "a", &name);
    query_text(&q->asked, "b", &name);
    question_take_period(q, "", a);
    question_take_period(q, "", b);
    question_take_period(q, "a_", a);
    question_take_period(q, "b_", b);
}

cs_status answer_compare(const answer_subject *a, const answer_subject *b, cs_span parameters,
                         size_t max_memory, cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    side left = side_of(a);
    side right = side_of(b);
    cs_params larger = side_shape(&left)->params;
    larger.width = CS_MAX(larger.width, side_shape(&right)->params.width);
    larger.top = CS_MAX(larger.top, side_shape(&right)->params.top);
    question_take_confidence(&q);
    question_take_k(&q, 0, &larger, a->v2);
    take_sides(&q, &left, &right);
    cs_status status = query_check(&q.asked);
    if (status == CS_OK)
        status = side_open(&q, &left, side_needs(&left, true));
    if (status == CS_OK)
        status = side_open(&q, &right, side_needs(&right, true));
    if (status == CS_OK)
        status = put_comparison(&q, &left, &right, out);
    cs_view_close(right.view);
    cs_view_close(left.view);
    query_free(&q.asked);
    return status;
}
