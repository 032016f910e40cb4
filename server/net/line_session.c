#include "server/net/line_session.h"

#include "server/base/log.h"
#include "server/net/ingest.h"

#include <inttypes.h>

enum {
    MAX_LISTED_ERRORS = 100,
    LEAST_FIRST_LINE = 4096 /* enough of an unfinished first line to tell who sent it */
};

typedef struct line_session {
    channel *link;
    line_source source;
    token_digest token;
    bool skipping; /* the rest of a line that is too long */

    commit_waiter waiter;
    uint64_t committed;
    bool answer_due;
    bool ended;
    cs_error storage; /* why updates could not be stored, if so */

    /* Since the last answer. */
    cs_buf errors;
    uint64_t error_count;
    uint64_t first_unlisted;
} line_session;

static void on_reject(line_source *source, uint64_t line_number, const cs_error *why)
{
    line_session *session = CONTAINER_OF(source, line_session, source);
    log_warning("%s, line %" PRIu64 ": %s", session->link->address, line_number, why->message);
    if (why->status == CS_STORAGE)
        session->storage = *why;
    else if (session->error_count++ < MAX_LISTED_ERRORS)
        cs_buf_printf(&session->errors, "ERR line %" PRIu64 ": %s\n", line_number, why->message);
    else if (session->first_unlisted == 0)
        session->first_unlisted = line_number;
}

static void put_errors(line_session *session)
{
    cs_buf *out = &session->link->out;
    cs_buf_put(out, session->errors.data, session->errors.size);
    if (session->first_unlisted)
        cs_buf_printf(out, "ERR line %" PRIu64 ": %" PRIu64 " more bad lines from here on\n",
                      session->first_unlisted, session->error_count - MAX_LISTED_ERRORS);
    cs_buf_free(&session->errors);
    session->error_count = session->first_unlisted = 0;
}

static void refuse(channel *link, const cs_error *why)
{
    line_session *session = link->owner;
    put_errors(session);
    cs_buf_printf(&link->out, "ERR line %" PRIu64 ": %s; %" PRIu64 " updates are committed",
                  session->source.line_number, why->message, session->committed);
    if (session->source.applied > session->committed)
        cs_buf_printf(&link->out, ", and %" PRIu64 " more are on their way to the disk",
                      session->source.applied - session->committed);
    cs_buf_printf(&link->out, "\n");
}

static void answer(line_session *session)
{
    channel *link = session->link;
    session->answer_due = false;
    if (session->storage.status != CS_OK) {
        channel_refuse(link, &session->storage);
        return;
    }
    put_errors(session);
    cs_buf_printf(&link->out, "OK %" PRIu64 "\n", session->committed);
    if (session->ended)
        channel_finish(link);
    else
        channel_resume(link);
}

static void on_commit(commit_waiter *waiter, uint64_t applied, const cs_error *failure)
{
    line_session *session = CONTAINER_OF(waiter, line_session, waiter);
    if (failure) {
        session->source.applied = session->committed;
        channel_refuse(session->link, failure);
        return;
    }
    session->committed = applied;
    if (session->answer_due && applied == session->source.applied && !session->link->finishing)
        answer(session);
}

/* Applies what has gathered and follows it to the disk, answering then if `wanted`. */
static void settle(line_session *session, bool wanted)
{
    committer *commits = &session->link->self->commits;
    ingest_flush(&session->source);
    uint64_t applied = session->source.applied;
    session->answer_due = wanted || session->storage.status != CS_OK;
    bool waiting =
        applied > session->committed &&
        (session->answer_due ? commit_wait : commit_watch)(commits, &session->waiter, applied);
    if (!waiting)
        session->committed = applied;
    if (session->answer_due && waiting)
        channel_pause(session->link);
    else if (session->answer_due)
        answer(session);
}

static cs_status check_token(const line_session *session, cs_error *error)
{
    return rights_check(tokens_rights(&session->link->self->keys, &session->token), MAY_UPDATE,
                        error);
}

/* Nothing counts until the first line has been looked at. Returns whether it was the token. */
static bool admit(line_session *session, cs_span first_line)
{
    cs_error error;
    if (ingest_from_browser(first_line)) {
        cs_error_set(&error, CS_FORBIDDEN,
                     "this port takes updates; HTTP has a port of its own, and TLS is an option");
        session->source.line_number = 1;
        channel_refuse(session->link, &error);
        return false;
    }
    line_decoder first = {0};
    bool has_token = line_decode(&first, first_line) == LINE_AUTH;
    if (has_token)
        session->token = token_digest_of(first.key);
    bool allowed = check_token(session, &error) == CS_OK;
    session->source.line_number = has_token || !allowed;
    session->link->patient = allowed; /* a pipe may stop in mid-line for any time */
    if (!allowed)
        channel_refuse(session->link, &error);
    return has_token;
}

static void take_line(line_session *session, cs_span line, cs_span *rest)
{
    if (session->source.line_number == 0 && (admit(session, line) || session->link->finishing))
        return;
    line_kind kind = ingest_line(&session->source, line, rest);
    if (kind == LINE_SYNC)
        settle(session, true);
    if (kind == LINE_AUTH) {
        cs_error error;
        cs_error_set(&error, CS_INVALID, "a token belongs on the first line");
        ingest_reject(&session->source, &error);
    }
}

/* Takes whole lines while the channel listens, and returns how many bytes they had. */
static size_t take_lines(line_session *session, cs_span bytes)
{
    cs_span rest = bytes;
    while (rest.size > 0 && channel_listening(session->link)) {
        const char *end = memchr(rest.data, '\n', rest.size);
        if (!end)
            break;
        cs_span line = {rest.data, (size_t)(end - rest.data)};
        rest = cs_span_skip(rest, line.size + 1);
        if (!session->skipping)
            take_line(session, line, &rest);
        session->skipping = false;
    }
    return bytes.size - rest.size;
}

static size_t receive(channel *link, cs_span bytes, bool last)
{
    line_session *session = link->owner;
    cs_error error;
    if (session->source.line_number > 0 && check_token(session, &error) != CS_OK) {
        channel_refuse(link, &error);
        return 0;
    }

    size_t used = take_lines(session, bytes);
    cs_span rest = cs_span_skip(bytes, used);
    bool too_long = rest.size > CS_MAX(link->self->settings->max_line, LEAST_FIRST_LINE);
    if (channel_listening(link) && rest.size > 0 && (last || too_long || session->skipping)) {
        if (!session->skipping)
            take_line(session, rest, &(cs_span){0});
        session->skipping = true;
        used = bytes.size;
    }
    if (channel_listening(link)) {
        session->ended = last;
        settle(session, last);
    }
    return used;
}

static void closed(channel *link)
{
    line_session *session = link->owner;
    commit_cancel(&link->self->commits, &session->waiter);
    cs_buf_free(&session->errors);
    free(session);
}

void line_session_start(channel *link)
{
    static const channel_protocol protocol = {receive, .refuse = refuse, .closed = closed};
    line_session *session = must_alloc(sizeof *session);
    session->link = link;
    session->source = (line_source){link->self, TRANSPORT_TCP, .reject = on_reject};
    session->waiter.done = on_commit;
    link->protocol = &protocol;
    link->owner = session;
}
