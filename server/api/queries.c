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
    return (answer_subject){cs_span_of(named->name),
                            &named->parts,
                            now_us / 1000,
                            v2,
                            extra.memory,
                            .extra_reservation = extra.reservation};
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

/* A query about one sketch or two. One about many slots is asked again and again, a step further
 * each time, and so outlives its request. */
typedef struct inquiry {
    api_sequel base;
    call asked;
    answer_function *answer; /* NULL for a comparison */
    answer_progress sides[2];
    uint64_t failures; /* of commits, which replace every sketch */
    char text[];       /* the name and the parameters */
} inquiry;

static cs_status find_side(const call *c, query *asked, const char *side, answer_subject *subject)
{
    cs_span name = {0};
    if (!query_text(asked, side, &name))
        query_refuse(asked, side, "name two sketches, as in ?a=clicks&b=views");
    return asked->status ? asked->status : find_subject(c, name, subject);
}

static cs_status find_sides(const call *c, answer_subject *sides)
{
    query asked = query_parse(c->parameters, c->error);
    cs_status status = find_side(c, &asked, "a", &sides[0]);
    if (status == CS_OK)
        status = find_side(c, &asked, "b", &sides[1]);
    query_free(&asked);
    return status;
}

static size_t progress_memory(const inquiry *job)
{
    return answer_progress_memory(&job->sides[0]) + answer_progress_memory(&job->sides[1]);
}

static bool is_unfinished(const inquiry *job)
{
    return job->sides[0].unfinished || job->sides[1].unfinished;
}

static cs_status ask(inquiry *job, bool in_steps, cs_buf *body)
{
    const call *c = &job->asked;
    size_t count = job->answer ? 1 : 2;
    answer_subject sides[2];
    job->sides[0].unfinished = job->sides[1].unfinished = false;
    cs_status status = job->answer ? find_subject(c, c->name, sides) : find_sides(c, sides);
    if (status)
        return status;
    for (size_t i = 0; in_steps && i < count; i++)
        sides[i].progress = &job->sides[i];

    bool is_reply = job->answer == answer_counters; /* which is all that it spends on */
    size_t room = is_reply ? room_for_reply(c) : room_for_scratch(c);
    status = job->answer
                 ? job->answer(sides, c->parameters, room, body, c->error)
                 : answer_compare(&sides[0], &sides[1], c->parameters, room, body, c->error);
    for (size_t i = 0; i < count && !is_unfinished(job); i++)
        answer_progress_end(&job->sides[i], sides[i].parts);
    for (size_t i = 0; i < count; i++)
        account_for(&sides[i]);
    if (status == CS_LIMIT)
        cs_error_set(c->error, CS_LIMIT, "%s (%s)", c->error->message,
                     is_reply ? "--max-buffered" : "--max-memory");
    return status;
}

static void forget_progress(inquiry *job)
{
    answer_progress_end(&job->sides[0], NULL);
    answer_progress_end(&job->sides[1], NULL);
}

/* What it keeps between two steps counts as buffered. Without room for that, it takes no more steps
 * but answers at once. */
static bool extend_inquiry(api_sequel *sequel, cs_buf *body)
{
    inquiry *job = CONTAINER_OF(sequel, inquiry, base);
    node *self = job->asked.self;
    budget_hold(&self->buffers, &sequel->share, 0, NULL);
    size_t room = budget_left(&self->buffers) / 2;
    bool in_steps = progress_memory(job) <= room && job->failures == self->commits.tally.failures;
    if (!in_steps)
        forget_progress(job);
    cs_status status = ask(job, in_steps, body);
    sequel->failure.status = is_unfinished(job) ? CS_OK : status;
    sequel->kept = CS_MIN(progress_memory(job), room);
    return is_unfinished(job);
}

static void free_inquiry(api_sequel *sequel)
{
    inquiry *job = CONTAINER_OF(sequel, inquiry, base);
    forget_progress(job);
    free(job);
}

static api_sequel *carry_over(const inquiry *begun)
{
    const call *c = &begun->asked;
    inquiry *job = must_alloc(sizeof *job + c->name.size + c->parameters.size);
    *job = *begun;
    job->base = (api_sequel){extend_inquiry, free_inquiry, .buffers = &c->self->buffers};
    job->asked = (call){c->self,
                        .name = {job->text, c->name.size},
                        .parameters = {job->text + c->name.size, c->parameters.size},
                        .now_us = c->now_us,
                        .v2 = c->v2,
                        .error = &job->base.failure};
    if (c->name.size > 0)
        memcpy(job->text, c->name.data, c->name.size);
    if (c->parameters.size > 0)
        memcpy(job->text + c->name.size, c->parameters.data, c->parameters.size);
    return &job->base;
}

cs_status handle_answer(call *c, answer_function *answer)
{
    inquiry job = {.asked = *c, .answer = answer, .failures = c->self->commits.tally.failures};
    cs_status status = ask(&job, true, &c->reply->body);
    if (!is_unfinished(&job))
        return status;
    c->reply->sequel = carry_over(&job);
    return CS_OK;
}

cs_status handle_counters(call *c)
{
    return handle_answer(c, answer_counters);
}

cs_status handle_compare(call *c)
{
    return handle_answer(c, NULL);
}

/* A file of the parts as they were when it was asked for. */
typedef struct download {
    api_sequel base;
    cs_file_writer *writer;
    const committer *commits;
    uint64_t failures; /* of commits, before that */
} download;

/* The encodings are the sketch's own memory. The file is a second copy of them all. */
static cs_status check_file_size(size_t size, size_t room, cs_error *error)
{
    if (size <= room)
        return CS_OK;
    return cs_fail(error, CS_LIMIT,
                   "the file needs %zu bytes of memory, and the limits leave %zu (--max-buffered)",
                   size, room);
}

static bool extend_export(api_sequel *sequel, cs_buf *body)
{
    download *job = CONTAINER_OF(sequel, download, base);
    if (job->commits->tally.failures != job->failures &&
        commit_admit(job->commits, &sequel->failure) == CS_OK)
        cs_error_set(&sequel->failure, CS_STORAGE, "a commit failed during the export");
    if (sequel->failure.status != CS_OK)
        return false;
    bool more = cs_file_extend(job->writer, body);
    size_t room = budget_left(sequel->buffers) + sequel->share;
    return check_file_size(body->size, room, &sequel->failure) == CS_OK && more;
}

static void free_export(api_sequel *sequel)
{
    download *job = CONTAINER_OF(sequel, download, base);
    cs_file_writer_free(job->writer);
    free(job);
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
    status = writer ? check_file_size(cs_file_part_bytes(writer), room_for_reply(c), c->error)
                    : cs_fail_memory(c->error);
    if (status) {
        cs_file_writer_free(writer);
        return status;
    }
    const committer *commits = &c->self->commits;
    download *job = must_alloc(sizeof *job);
    *job = (download){{extend_export, free_export, .buffers = &c->self->buffers},
                      writer,
                      commits,
                      commits->tally.failures};
    c->reply->sequel = &job->base;
    /* Only committed versions leave a daemon, or a crash could give one version two contents. */
    c->reply->after_commit = true;
    c->reply->content_type = "application/octet-stream";
    return CS_OK;
}
