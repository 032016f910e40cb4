#include "server/listen/line_session.h"

#include "server/base/log.h"
#include "server/listen/ingest.h"

#include <inttypes.h>

enum {
    MAX_LISTED_ERRORS = 100,
    LEAST_FIRST_LINE = 4096 /* enough of an unfinished first line to tell who sent it */
};

typedef struct bad_line {
    uint64_t number;
    cs_error why;
} bad_line;

typedef struct line_session {
    connection *conn;
    line_source source;
    token_digest token;
    bool skipping; /* the rest of a line that is too long */

    commit_waiter waiter;
    uint64_t committed;
    bool answer_due;
    bool ended;
    cs_error storage; /* why updates could not be stored, if so */

    /* Since the last answer. */
    bad_line *listed; /* the earliest, in order */
    uint64_t error_count;
    uint64_t first_unlisted;
} line_session;

static void leave_unlisted(line_session *session, uint64_t line_number)
{
    if (session->first_unlisted == 0 || line_number < session->first_unlisted)
        session->first_unlisted = line_number;
}

static void list_error(line_session *session, uint64_t line_number, const cs_error *why)
{
    size_t at = CS_MIN(session->error_count, MAX_LISTED_ERRORS);
    bad_line *listed = session->listed;
    if (session->error_count++ <= MAX_LISTED_ERRORS) /* there is room for one too many */
        listed = session->listed = must(realloc(listed, (at + 1) * sizeof *listed));
    for (; at > 0 && listed[at - 1].number > line_number; at--)
        listed[at] = listed[at - 1];
    listed[at] = (bad_line){line_number, *why};
    if (session->error_count > MAX_LISTED_ERRORS)
        leave_unlisted(session, listed[MAX_LISTED_ERRORS].number);
}

static void on_reject(line_source *source, uint64_t line_number, const cs_error *why)
{
    line_session *session = CONTAINER_OF(source, line_session, source);
    log_warning("%s, line %" PRIu64 ": %s", session->conn->address, line_number, why->message);
    if (why->status == CS_STORAGE)
        session->storage = *why;
    else
        list_error(session, line_number, why);
}

static void put_errors(line_session *session)
{
    cs_buf *out = &session->conn->out;
    for (size_t i = 0; i < CS_MIN(session->error_count, MAX_LISTED_ERRORS); i++)
        cs_buf_printf(out, "ERR line %" PRIu64 ": %s\n", session->listed[i].number,
                      session->listed[i].why.message);
    if (session->first_unlisted)
        cs_buf_printf(out, "ERR line %" PRIu64 ": %" PRIu64 " more bad lines from here on\n",
                      session->first_unlisted, session->error_count - MAX_LISTED_ERRORS);
    free(session->listed);
    session->listed = NULL;
    session->error_count = session->first_unlisted = 0;
}

static void refuse(connection *conn, const cs_error *why)
{
    line_session *session = conn->owner;
    put_errors(session);
    cs_buf_printf(&conn->out, "ERR line %" PRIu64 ": %s; %" PRIu64 " updates are committed",
                  session->source.line_number, why->message, session->committed);
    if (session->source.applied > session->committed)
        cs_buf_printf(&conn->out, ", and %" PRIu64 " more are on their way to the disk",
                      session->source.applied - session->committed);
    cs_buf_printf(&conn->out, "\n");
}

static void answer(line_session *session)
{
    connection *conn = session->conn;
    session->answer_due = false;
    if (session->storage.status != CS_OK) {
        connection_refuse(conn, &session->storage);
        return;
    }
    put_errors(session);
    cs_buf_printf(&conn->out, "OK %" PRIu64 "\n", session->committed);
    if (session->ended)
        connection_finish(conn);
    else
        connection_resume(conn);
}

static void on_commit(commit_waiter *waiter, uint64_t applied, const cs_error *failure)
{
    line_session *session = CONTAINER_OF(waiter, line_session, waiter);
    if (failure) {
        session->source.applied = session->committed;
        connection_refuse(session->conn, failure);
        return;
    }
    session->committed = applied;
    if (session->answer_due && applied == session->source.applied && !session->conn->finishing)
        answer(session);
}

/* Applies what has gathered and follows it to the disk, answering then if `wanted`. */
static void settle(line_session *session, bool wanted)
{
    committer *commits = &session->conn->self->commits;
    ingest_flush(&session->source);
    session->conn->turn_size = ingest_turn_size(&session->source);
    uint64_t applied = session->source.applied;
    session->answer_due = wanted || session->storage.status != CS_OK;
    bool waiting =
        applied > session->committed &&
        (session->answer_due ? commit_wait : commit_watch)(commits, &session->waiter, applied);
    if (!waiting)
        session->committed = applied;
    if (session->answer_due && waiting)
        connection_pause(session->conn);
    else if (session->answer_due)
        answer(session);
}

static cs_status check_token(const line_session *session, cs_error *error)
{
    return rights_check(tokens_rights(&session->conn->self->keys, &session->token), MAY_UPDATE,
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
        connection_refuse(session->conn, &error);
        return false;
    }
    line_decoder first = {0};
    bool has_token = line_decode(&first, first_line) == LINE_AUTH;
    if (has_token)
        session->token = token_digest_of(first.key);
    bool allowed = check_token(session, &error) == CS_OK;
    session->source.line_number = has_token || !allowed;
    session->conn->patient = allowed; /* a pipe may stop in mid-line for any time */
    if (!allowed)
        connection_refuse(session->conn, &error);
    return has_token;
}

static void take_line(line_session *session, cs_span line)
{
    if (session->source.line_number == 0 && (admit(session, line) || session->conn->finishing))
        return;
    line_kind kind = ingest_line(&session->source, line);
    if (kind == LINE_SYNC)
        settle(session, true);
    if (kind == LINE_AUTH) {
        cs_error error;
        cs_error_set(&error, CS_INVALID, "a token belongs on the first line");
        ingest_reject(&session->source, &error);
    }
}

/* Takes whole lines while the connection listens, and returns how many bytes they had. */
static size_t take_lines(line_session *session, cs_span bytes)
{
    cs_span rest = bytes;
    while (rest.size > 0 && connection_listening(session->conn)) {
        const char *end = memchr(rest.data, '\n', rest.size);
        if (!end)
            break;
        cs_span line = {rest.data, (size_t)(end - rest.data)};
        rest = cs_span_skip(rest, line.size + 1);
        if (!session->skipping)
            take_line(session, line);
        session->skipping = false;
        if (session->source.line_number > 0 && connection_listening(session->conn))
            ingest_common_lines(&session->source, &rest);
    }
    return bytes.size - rest.size;
}

static size_t receive(connection *conn, cs_span bytes, bool last)
{
    line_session *session = conn->owner;
    cs_error error;
    if (session->source.line_number > 0 && check_token(session, &error) != CS_OK) {
        connection_refuse(conn, &error);
        return 0;
    }

    size_t used = take_lines(session, bytes);
    cs_span rest = cs_span_skip(bytes, used);
    bool too_long = rest.size > CS_MAX(conn->self->settings->max_line, LEAST_FIRST_LINE);
    if (connection_listening(conn) && rest.size > 0 && (last || too_long || session->skipping)) {
        if (!session->skipping)
            take_line(session, rest);
        session->skipping = true;
        used = bytes.size;
    }
    if (connection_listening(conn)) {
        session->ended = last;
        settle(session, last);
    }
    return used;
}

static void closed(connection *conn)
{
    line_session *session = conn->owner;
    commit_cancel(&conn->self->commits, &session->waiter);
    free(session->listed);
    free(session);
}

void line_session_start(connection *conn)
{
    static const connection_protocol protocol = {receive, .refuse = refuse, .closed = closed};
    line_session *session = must_alloc(sizeof *session);
    session->conn = conn;
    session->source = (line_source){conn->self, TRANSPORT_TCP, .reject = on_reject};
    session->waiter.done = on_commit;
    conn->protocol = &protocol;
    conn->owner = session;
}
