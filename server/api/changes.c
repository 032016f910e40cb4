/* The routes that create, reset, delete and merge sketches. */
#include "common/replica/file.h"
#include "proto/answers/document.h"
#include "proto/answers/query.h"
#include "server/api/call.h"

/* The change has been made, so a reply that cannot be written only fails its body. */
static cs_status describe_changed(call *c)
{
    c->reply->body.failed = handle_answer(c, answer_describe) != CS_OK;
    return CS_OK;
}

cs_status handle_create(call *c)
{
    cs_shape shape = c->self->settings->defaults;
    bool reserve = true;
    bool created = false;
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status == CS_OK)
        status = answer_read_shape(c->request->body, &shape, &reserve, c->error);
    if (status == CS_OK)
        status = registry_create(call_sketches(c), c->name, &shape, reserve, c->now_us, &created,
                                 c->error);
    if (status)
        return status;
    c->reply->status = created ? 201 : 200;
    return describe_changed(c);
}

cs_status handle_reset(call *c)
{
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status == CS_OK)
        status = registry_reset(call_sketches(c), c->name, c->now_us, c->error);
    return status ? status : describe_changed(c);
}

cs_status handle_delete(call *c)
{
    bool retire = false;
    query asked = query_parse(c->parameters, c->error);
    query_bool(&asked, "retire", &retire);
    cs_status status = query_check(&asked);
    query_free(&asked);
    if (status == CS_OK)
        status = registry_delete(call_sketches(c), c->name, retire, c->now_us, c->error);
    if (status)
        return status;
    document doc;
    branch_text(document_begin(&doc), "deleted", c->name);
    document_end(&doc, &c->reply->body, NULL);
    return CS_OK;
}

static cs_status merge_file(call *c, const cs_file *file, const int64_t *weight)
{
    cs_merged merged = {0};
    cs_status status =
        registry_merge(call_sketches(c), c->name, file, weight, c->now_us, &merged, c->error);
    if (status == CS_OK)
        answer_merged(&merged, &file->shape, &c->reply->body);
    return status;
}

cs_status handle_merge(call *c)
{
    int64_t weight = 0;
    query asked = query_parse(c->parameters, c->error);
    bool weighted = query_integer(&asked, "weight", INT64_MIN, INT64_MAX, &weight);
    cs_status status = query_check(&asked);
    query_free(&asked);

    if (status == CS_OK && !weighted && c->self->settings->forward)
        return cs_fail(c->error, CS_CONFLICT,
                       "this daemon forwards to %s, so it cannot tell which parts it has had; "
                       "merge there, or give a weight",
                       c->self->settings->forward);

    cs_file file;
    if (status == CS_OK)
        status = cs_file_read(c->request->body, &file, c->error);
    if (status)
        return status;
    status = merge_file(c, &file, weighted ? &weight : NULL);
    cs_file_free(&file);
    return status;
}
