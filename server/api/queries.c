/* The routes that read sketches: each finds its subjects, and leaves the rest to proto/answers. */
#include "common/replica/file.h"
#include "proto/answers/query.h"
#include "server/api/call.h"
#include "server/state/footprint.h"

#include <stdlib.h>

/* A reply is buffered until the client has read it. */
static size_t room_for_reply(const call *c)
{
    return budget_left(&c->self->buffers);
}

/* Scratch is gone before anything else can run, so it may borrow what the sketches leave, too. */
static size_t room_for_scratch(const call *c)
{
    return CS_MAX(footprint_spare(call_sketches(c)), room_for_reply(c));
}

static answer_subject subject_of(const call *c, entry *named)
{
    cs_usage usage = cs_parts_usage(&named->parts);
    footprint_count(named);
    return (answer_subject){cs_span_of(named->name),
                            &named->parts,
                            c->now_us / 1000,
                            c->v2,
                            named->memory - usage.memory,
                            named->reservation - usage.reservation};
}

/* An answer leaves its view behind, and may have opened parts. */
static void account_for(const answer_subject *subject)
{
    registry_account(CONTAINER_OF(subject->parts, entry, parts));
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
    if (status)
        return status;
    status = answer(&subject, c->parameters, max_memory, &c->reply->body, c->error);
    account_for(&subject);
    return status;
}

cs_status handle_answer(call *c, answer_function *answer)
{
    return blame(c, ask(c, answer, room_for_scratch(c)), "--max-memory");
}

cs_status handle_counters(call *c)
{
    return blame(c, ask(c, answer_counters, room_for_reply(c)), "--max-buffered");
}

enum {
    PAGE_SIZE = 1000
};

typedef struct page {
    cs_span prefix;
    cs_span after;
    int64_t limit;
} page;

static bool has_prefix(const entry *named, cs_span prefix)
{
    return named && strlen(named->name) >= prefix.size &&
           memcmp(named->name, prefix.data, prefix.size) == 0;
}

static entry *first_of(registry *sketches, const page *asked)
{
    entry *by_prefix = registry_first(sketches, asked->prefix);
    entry *next = registry_first(sketches, asked->after);
    if (next && cs_span_is(asked->after, next->name))
        next = registry_next(next);
    return next && by_prefix && strcmp(next->name, by_prefix->name) < 0 ? by_prefix : next;
}

static cs_status put_page(call *c, const page *asked)
{
    size_t most = CS_MIN((uint64_t)asked->limit, call_sketches(c)->sketch_count);
    answer_subject *subjects = must_alloc((most + 1) * sizeof *subjects);
    size_t count = 0;
    entry *named = first_of(call_sketches(c), asked);
    for (; count < most && has_prefix(named, asked->prefix); named = registry_next(named)) {
        cs_parts_expire(&named->parts, c->now_us / 1000);
        subjects[count++] = subject_of(c, named);
    }
    const char *next =
        count > 0 && has_prefix(named, asked->prefix) ? subjects[count - 1].name.data : "";
    cs_status status = answer_list(subjects, count, c->v2 ? next : NULL, &c->reply->body, c->error);
    free(subjects);
    return status;
}

cs_status handle_list(call *c)
{
    page asked = {cs_span_of(""), cs_span_of(""), c->v2 ? PAGE_SIZE : INT64_MAX};
    query parameters = query_parse(c->parameters, c->error);
    if (c->v2) {
        query_text(&parameters, "prefix", &asked.prefix);
        query_text(&parameters, "after", &asked.after);
        query_integer(&parameters, "limit", 1, PAGE_SIZE, &asked.limit);
    }
    cs_status status = query_check(&parameters);
    if (status == CS_OK)
        status = put_page(c, &asked);
    query_free(&parameters);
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
    if (status)
        return status;
    status = answer_compare(&a, &b, c->parameters, room_for_scratch(c), &c->reply->body, c->error);
    account_for(&a);
    account_for(&b);
    return blame(c, status, "--max-memory");
}

static cs_status check_file_size(const call *c, size_t size)
{
    if (size <= room_for_reply(c))
        return CS_OK;
    return cs_fail(c->error, CS_LIMIT,
                   "the file needs %zu bytes of memory, and the limits leave %zu (--max-buffered)",
                   size, room_for_reply(c));
}

/* The encodings are the sketch's own memory. The file is a second copy of them all. */
static cs_status check_file_fits(const call *c, cs_parts *parts)
{
    size_t size = 0;
    for (cs_walk walk = {0}; cs_parts_next(parts, &walk);) {
        const cs_blob *encoded = cs_parts_encode(parts, walk.part);
        if (!encoded)
            return cs_fail_memory(c->error);
        size += encoded->size;
    }
    return check_file_size(c, size);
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
    status = cs_file_put(&c->reply->body, subject.parts, subject.now_ms,
                         c->v2 ? CS_FORMAT_2 : CS_FORMAT_1, c->error);
    account_for(&subject);
    return status ? status : check_file_size(c, c->reply->body.size);
}
