/* The summed counters as text, measured before any of it is written. */
#include "proto/answers/question.h"

static cs_span spell_counter(char text[INTEGER_TEXT_SIZE], int64_t counter)
{
    char *end = text + INTEGER_TEXT_SIZE;
    char *start = integer_spell(end, cs_magnitude(counter), counter < 0);
    return (cs_span){start, (size_t)(end - start)};
}

/* The bytes of all rows, each with its brackets and a comma. */
static size_t rows_text_size(const cs_counters *sum)
{
    char text[INTEGER_TEXT_SIZE];
    size_t size = 2 * (size_t)sum->params.depth;
    for (size_t i = 0; i < cs_params_cells(&sum->params); i++)
        size += spell_counter(text, sum->wide[i]).size + 1;
    return size;
}

static void write_rows(const cs_counters *sum, char *out)
{
    char text[INTEGER_TEXT_SIZE];
    const int64_t *counter = sum->wide;
    for (size_t row = 0; row < sum->params.depth; row++) {
        *out++ = row ? ',' : '[';
        for (size_t bucket = 0; bucket < sum->params.width; bucket++) {
            cs_span digits = spell_counter(text, *counter++);
            *out++ = bucket ? ',' : '[';
            out = mempcpy(out, digits.data, digits.size);
        }
        *out++ = ']';
    }
}

/* The rows go straight into `out`: a cJSON node for each counter would take ten times the room. */
static cs_status put_counters(question *q, const side *at, const cs_counters *sum, cs_buf *out)
{
    static const char ending[] = "]}\n";
    size_t size = rows_text_size(sum);
    cs_status status = question_spend(q, size);
    if (status)
        return status;
    document doc;
    branch_side(document_begin(&doc), at);
    document_end_open(&doc, out);
    cs_buf_printf(out, ",\"rows\":");
    char *room = cs_buf_reserve(out, size + sizeof ending);
    if (!room)
        return cs_fail_memory(q->asked.error);
    write_rows(sum, room);
    out->size += size;
    cs_buf_put(out, ending, sizeof ending - 1);
    return CS_OK;
}

cs_status answer_counters(const answer_subject *subject, cs_span parameters, size_t max_memory,
                          cs_buf *out, cs_error *error)
{
    question q = question_of(parameters, max_memory, error);
    side at = side_of(subject);
    const cs_counters *sum = NULL;
    question_take_period(&q, "", &at);
    cs_status status = query_check(&q.asked);
    if (status == CS_OK)
        status = side_open(&q, &at, (cs_needs){.counters = true});
    if (status == CS_OK)
        status = cs_view_counters(at.view, &sum, error);
    if (status == CS_OK)
        status = put_counters(&q, &at, sum, out);
    cs_view_close(at.view);
    query_free(&q.asked);
    return status;
}
