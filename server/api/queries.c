/* The routes that read sketches: each finds its subjects, and leaves the rest to proto/answers. */
#include "common/replica/file.h"
#include "proto/answers/query.h"
#include "server/api/call.h"

#include <stdlib.h>

/* A reply is buffered until the client has read it. */
static size_t room_for_reply(const call *c)
{
    return budget_left(&c->self->buffers);
}

/* Scratch is gone before anything else can run, so it may borrow what the sketches leave, too. */
static size_t room_for_scratch(const call *c)
{
    uint64_t limit = c->self->settings->max_memory;
    uint64_t unclaimed = limit - CS_MIN(limit, call_sketches(c)->reservation);
    return CS_MAX(unclaimed, room_for_reply(c));
}

static answer_subject subject_of(const call *c, entry *named)
{
    return (answer_subject){cs_span_of(named->name), &named->parts, c->now_us / 1000};
}

static cs_status find_subject(const call *c, cs_span name, answer_subject *subject)
{
    entry *named = NULL;
    cs_status status = registry_find(call_sketches(c), name, c->now_us, &named, c->error);
    if (status == CS_OK)
        *subject = subject_of(c, named);
    return status;
}

/* Says which option an answer's want of memory comes down to. */
static cs_status blame(const call *c, cs_status status, const char *option)
{
    if (status == CS_LIMIT)
        cs_error_set(c->error, CS_LIMIT, "%s (%s)", c->error->message, option);
    return status;
}

static cs_status ask(call *c, answer_function *answer, size_t max_memory)
{
    answer_subject subject;
    cs_status status = find_subject(c, c->name, &subject);
    return status ? status : answer(&subject, c->parameters, max_memory, &c->reply->body, c->error);
}

cs_status handle_answer(call *c, answer_function *answer)
{
    return blame(c, ask(c, answer, room_for_scratch(c)), "--max-memory");
}

cs_status handle_counters(call *c)
{
    return blame(c, ask(c, answer_counters, room_for_reply(c)), "--max-buffered");
}

cs_status handle_list(call *c)
{
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status)
        return status;
    size_t count;
    entry **entries = registry_list(call_sketches(c), c->now_us, &count);
    answer_subject *subjects = must_alloc(CS_MAX(count, 1) * sizeof *subjects);
    for (size_t i = 0; i < count; i++)
        subjects[i] = subject_of(c, entries[i]);
    status = answer_list(subjects, count, &c->reply->body, c->error);
    free(subjects);
    free(entries);
    return status;
}

static cs_status find_side(const call *c, query *asked, const char *side, answer_subject *subject)
{
    cs_span name = {0};
    if (!query_text(asked, side, &name))
        query_refuse(asked, side, "name two sketches, as in ?a=clicks&b=views");
    return asked->status ? asked->status : find_subject(c, name, subject);
}

cs_status handle_compare(call *c)
{
    answer_subject a;
    answer_subject b;
    query asked = query_parse(c->parameters, c->error);
    cs_status status = find_side(c, &asked, "a", &a);
    if (status == CS_OK)
        status = find_side(c, &asked, "b", &b);
    query_free(&asked);
    if (status == CS_OK)
        status =
            answer_compare(&a, &b, c->parameters, room_for_scratch(c), &c->reply->body, c->error);
    return blame(c, status, "--max-memory");
}

/* The encodings are the sketch's own memory. The file is a second copy of them all. */
static cs_status check_file_fits(const call *c, cs_parts *parts)
{
    size_t size = 0;
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);) {
        const cs_blob *encoded = cs_part_encode(walk.part);
        if (!encoded)
            return cs_fail_memory(c->error);
        size += encoded->size;
    }
    if (size <= room_for_reply(c))
        return CS_OK;
    return cs_fail(c->error, CS_LIMIT,
                   "the file needs %zu bytes of memory, and the limits leave %zu (--max-buffered)",
                   size, room_for_reply(c));
}

cs_status handle_export(call *c)
{
    answer_subject subject;
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status == CS_OK)
        status = find_subject(c, c->name, &subject);
    if (status == CS_OK)
        status = check_file_fits(c, subject.parts);
    if (status)
        return status;
    /* Only committed versions leave a daemon, or a crash could give one version two contents. */
    c->reply->after_commit = true;
    c->reply->content_type = "application/octet-stream";
    return cs_file_put(&c->reply->body, subject.parts, subject.now_ms, c->error);
}
