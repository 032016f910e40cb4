/* send: rows to the daemon, or to a stream. However it ends, it says how many of them count. */
#include "client/cli/daemon.h"
#include "client/cli/feed.h"
#include "client/cli/interrupt.h"
#include "client/cli/publisher.h"
#include "client/cli/terminal.h"
#include "client/client.h"

#include <inttypes.h>

typedef struct daemon_sink {
    sink base;
    skc_client *client;
    const char *sketch;
} daemon_sink;

/* The client holds on to every update in doubt, unless the daemon has forgotten its id. */
static cs_status note_outcome(daemon_sink *to, cs_status status)
{
    to->base.refused =
        status != CS_OK && status != CS_UNKNOWN_CLIENT && skc_pending(to->client) == 0;
    return status;
}

static cs_status daemon_put(sink *self, const cs_batch *batch, cs_error *error)
{
    daemon_sink *to = (daemon_sink *)self;
    return note_outcome(to, client_add_batch(to->client, to->sketch, batch, &(size_t){0}, error));
}

static cs_status daemon_flush(sink *self, cs_error *error)
{
    daemon_sink *to = (daemon_sink *)self;
    return note_outcome(to, skc_flush(to->client, error));
}

static uint64_t daemon_applied(const sink *self)
{
    return skc_acknowledged(((const daemon_sink *)self)->client);
}

static uint64_t daemon_expired(const sink *self)
{
    return skc_expired(((const daemon_sink *)self)->client);
}

/* Adds to the error where the sketch stands, so that the user can resume from there. */
static cs_status account(const feed *reading, cs_error *error)
{
    uint64_t applied = reading->out->applied(reading->out);
    uint64_t unconfirmed = reading->put_updates - applied;
    char doubt[96] = "";
    uint64_t expired = sink_expired(reading->out);
    char skips[64] = "";
    char late[64] = "";
    if (unconfirmed > 0 && !reading->out->refused)
        snprintf(doubt, sizeof doubt, ", and up to %" PRIu64 " more may have been", unconfirmed);
    if (reading->skipped_rows > 0)
        snprintf(skips, sizeof skips, "; %" PRIu64 " skipped", reading->skipped_rows);
    if (expired > 0)
        snprintf(late, sizeof late, "; %" PRIu64 " expired", expired);
    applied -= expired;
    cs_status status = error->status;
    return cs_fail(error, status, "%.340s; %" PRIu64 " %s%s %s%s%s%s", error->message, applied,
                   feed_unit(reading), applied == 1 ? " was" : "s were", sink_deed(reading->out),
                   doubt, late, skips);
}

static cs_status send_rows(feed *reading, cs_error *error)
{
    interrupt_catch();
    if (feed_run(reading, error) != CS_OK)
        return account(reading, error);
    feed_summarize(reading, reading->call->operands[0]);
    return CS_OK;
}

/* A token may allow sending and not this question, and then there is no warning. */
static void warn_unless_windowed(skc_client *client, const char *sketch)
{
    skc_description about;
    if (skc_describe(client, sketch, &about, NULL) == CS_OK && about.window_ms == 0)
        fprintf(stderr, "sketchctl: %s has no window, so --time changed nothing\n", sketch);
}

static cs_status send_to_daemon(invocation *call, cs_error *error)
{
    daemon_sink to = {.base = {.put = daemon_put,
                               .flush = daemon_flush,
                               .applied = daemon_applied,
                               .expired = daemon_expired},
                      .sketch = call->operands[0]};
    feed reading = {.call = call, .out = &to.base};
    if (feed_check(&reading, error) || daemon_client(call, error))
        return error->status;
    to.client = call->client;
    client_set_wait_hook(to.client, feed_wait_hook, &reading);
    cs_status status = send_rows(&reading, error);
    client_set_wait_hook(to.client, NULL, NULL);
    if (status == CS_OK && records_timed(&call->records))
        warn_unless_windowed(to.client, to.sketch);
    if (status == CS_NOT_FOUND && reading.sink_failed)
        hint_at_sketch(call, to.sketch);
    return status;
}

static cs_status send_to_stream(invocation *call, cs_error *error)
{
    feed reading = {.call = call};
    bool failed = feed_check(&reading, error) || publisher_open(&reading, error) ||
                  send_rows(&reading, error);
    publisher_close(&reading);
    return failed ? error->status : CS_OK;
}

cs_status run_send(invocation *call, cs_error *error)
{
    if (check_name(call, error))
        return error->status;
    if (has_option(call, OPT_NATS) && records_timed(&call->records))
        return fail_call(call, error,
                         "--time does not work with --nats, whose updates count at the time that "
                         "the broker stored them; send to a daemon instead");
    if (has_option(call, OPT_NATS))
        return send_to_stream(call, error);
    if (has_option(call, OPT_SUBJECT) || has_option(call, OPT_PARTITIONS))
        return fail_call(call, error, "--subject and --partitions need --nats");
    return send_to_daemon(call, error);
}
