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

answer_subject subject_of(entry *named, uint64_t now_us, bool v2)
{
    footprint extra = footprint_beside_parts(named);
    return (answer_subject){cs_span_of(named->name), &named->parts, now_us / 1000, v2, extra.memory,
                            extra.reservation};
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
        *subject = subject_of(named, c->now_us, c->v2);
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

/* A file of the parts as they were when it was asked for. */
typedef struct export
{
    api_sequel base;
    cs_file_writer *writer;
    const committer *commits;
    uint64_t failures; /* of commits, before that */
}
export;

static bool extend_export(api_sequel *sequel, cs_buf *body)
{
    export *job = CONTAINER_OF(sequel, export, base);
    if (job->commits->tally.failures != job->failures &&
        commit_admit(job->commits, &sequel->failure) == CS_OK)
        cs_error_set(&sequel->failure, CS_STORAGE, "a commit failed during the export");
    return sequel->failure.status == CS_OK && cs_file_extend(job->writer, body);
}

static void free_export(api_sequel *sequel)
{
    export *job = CONTAINER_OF(sequel, export, base);
    cs_file_writer_free(job->writer);
    free(job);
}

/* The encodings are the sketch's own memory. The file is a second copy of them all. */
static cs_status check_file_fits(const call *c, const cs_file_writer *writer)
{
    if (!writer)
        return cs_fail_memory(c->error);
    if (cs_file_part_bytes(writer) <= room_for_reply(c))
        return CS_OK;
    return cs_fail(c->error, CS_LIMIT,
                   "the file needs %zu bytes of memory, and the limits leave %zu (--max-buffered)",
                   cs_file_part_bytes(writer), room_for_reply(c));
}

cs_status handle_export(call *c)
{
    answer_subject subject;
    cs_status status = query_check_empty(c->parameters, c->error);
    if (status == CS_OK)
        status = find_subject(c, c->name, &subject);
    if (status)
        return status;
    cs_file_writer *writer =
        cs_file_begin(subject.parts, subject.now_ms, c->v2 ? CS_FORMAT_2 : CS_FORMAT_1);
    account_for(&subject);
    status = check_file_fits(c, writer);
    if (status) {
        cs_file_writer_free(writer);
        return status;
    }
    const committer *commits = &c->self->commits;
    export *job = must_alloc(sizeof *job);
    *job = (export){{extend_export, free_export, .buffers = &c->self->buffers},
                    writer,
                    commits,
                    commits->tally.failures};
    c->reply->sequel = &job->base;
    /* Only committed versions leave a daemon, or a crash could give one version two contents. */
    c->reply->after_commit = true;
    c->reply->content_type = "application/octet-stream";
    return CS_OK;
}
