/* The link of --forward: a courier, on the loop's time and the daemon's commits. */
#include "server/peer/peer.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/forward/courier.h"

#include <inttypes.h>

enum {
    RETRY_MS = 3000, /* between tries at what was refused */
    LEAVING_RETRY_MS = 500,
    /* The receiver is silent while a batch is on its way, and a link is allowed to be so slow. */
    SLOWEST_BYTES_PER_MS = 16,
    NAMES_SHOWN = 3
};

typedef struct forwarder {
    courier carrier;
    peer *other;
    commit_waiter waiter;
    bool awaits_commit;
    bool has_left;
    uint64_t round_ms;
    uint64_t retry_ms;
    size_t batch_size; /* as it was sent */
} forwarder;

static void on_refused(courier *carrier, cs_span sketch, const cs_error *problem)
{
    problem_note(CONTAINER_OF(carrier, forwarder, carrier)->other, sketch, problem);
}

static bool has_unsent(const forwarder *self)
{
    depot *held = self->carrier.held;
    depot_gather(held);
    return depot_next_unsent(held, held->table) != NULL;
}

static void begin_round_if_due(forwarder *self)
{
    uint64_t now_ms = peer_now_ms(self->other);
    bool leaving = peer_leaving(self->other);
    if (!leaving && now_ms - self->round_ms < self->other->self->settings->peer_interval_ms)
        return;
    bool retry = now_ms - self->retry_ms >= (leaving ? LEAVING_RETRY_MS : RETRY_MS);
    courier_begin_round(&self->carrier, retry);
    if (retry)
        self->retry_ms = now_ms;
    if (self->carrier.due > 0)
        self->round_ms = now_ms;
}

/* Whether the next frame is one that may leave only once all changes are committed. */
static bool has_word(const forwarder *self)
{
    courier_phase phase = self->carrier.phase;
    return phase == COURIER_LOADED ||
           (phase == COURIER_IDLE && peer_leaving(self->other) && !has_unsent(self));
}

/* Nothing of the depot changes between asking for the commit and this. */
static void speak(commit_waiter *waiter, uint64_t unused, const cs_error *failure)
{
    (void)unused;
    forwarder *self = CONTAINER_OF(waiter, forwarder, waiter);
    connection *conn = self->other->conn;
    self->awaits_commit = false;
    if (failure || !connection_listening(conn))
        return;
    if (self->carrier.phase == COURIER_LOADED) {
        courier_send(&self->carrier, &conn->out);
        self->batch_size = connection_unsent(conn);
        connection_flush(conn);
    } else {
        courier_leave(&self->carrier, &conn->out);
        self->has_left = true;
        connection_finish(conn);
    }
}

static void advance(forwarder *self)
{
    courier *carrier = &self->carrier;
    committer *commits = &self->other->self->commits;
    if (self->awaits_commit || commits->failure.status != CS_OK)
        return;
    if (carrier->phase == COURIER_IDLE && carrier->due == 0)
        begin_round_if_due(self);
    if (carrier->phase == COURIER_IDLE)
        courier_load(carrier, clock_unix_us());
    if (!has_word(self))
        return;
    self->awaits_commit = commit_wait(commits, &self->waiter, 0);
    if (!self->awaits_commit)
        speak(&self->waiter, 0, NULL);
}

void forward_start(peer *other)
{
    forwarder *self = other->forward = must_alloc(sizeof *self);
    self->carrier = (courier){.held = &other->self->all.unsent, .refused = on_refused};
    self->other = other;
    self->waiter.done = speak;
}

void forward_tick(peer *other)
{
    uint64_t *since_ms = &other->owed.since_ms;
    if (!has_unsent(other->forward))
        *since_ms = 0;
    else if (*since_ms == 0)
        *since_ms = peer_now_ms(other);
    if (other->conn && connection_listening(other->conn))
        advance(other->forward);
}

/* After a round that left nothing behind, all that is unsent has come since it began. */
static void note_outcome(forwarder *self)
{
    const courier *carrier = &self->carrier;
    self->other->dial->failures = 0;
    if (carrier->due == 0 && carrier->held->refused.count == 0)
        self->other->owed.since_ms = CS_MAX(self->other->owed.since_ms, self->round_ms);
}

void forward_receive(peer *other, const frame *in)
{
    forwarder *self = other->forward;
    cs_error error;
    if (courier_receive(&self->carrier, in, &other->conn->out, &error) != CS_OK) {
        connection_close(other->conn, &error);
        return;
    }
    if (in->type == FRAME_REGISTERED && !other->greeted)
        link_established(other, self->carrier.their_time_ms);
    else if (in->type == FRAME_ROUTE && other->greeted)
        link_heard(other, self->carrier.their_time_ms);
    else if (in->type == FRAME_OUTCOME)
        note_outcome(self);
    other->accepted = other->greeted;
    forward_tick(other);
}

bool forward_reset(peer *other)
{
    forwarder *self = other->forward;
    commit_cancel(&other->self->commits, &self->waiter);
    self->awaits_commit = false;
    courier_hang_up(&self->carrier);
    return self->has_left;
}

unsigned forward_patience_ms(const peer *other)
{
    const forwarder *self = other->forward;
    return self->carrier.phase == COURIER_SENT ? (unsigned)(self->batch_size / SLOWEST_BYTES_PER_MS)
                                               : 0;
}

const forward_route *forward_onward(const peer *other)
{
    return &other->forward->carrier.route;
}

bool forward_busy(const peer *other)
{
    const forwarder *self = other->forward;
    return has_unsent(self) || self->carrier.phase >= COURIER_REGISTERING ||
           (self->has_left && other->conn);
}

void forward_describe(const peer *other, peer_report *report)
{
    depot *held = other->forward->carrier.held;
    depot_gather(held);
    report->role = "forward";
    report->forwards = true;
    report->unsent_updates = depot_unsent_updates(held);
    report->doubtful_updates = other->forward->carrier.doubtful_updates;
    report->lost_batches = other->forward->carrier.lost_batches;
}

bool forward_report_undelivered(const peer *other)
{
    if (!has_unsent(other->forward))
        return false;
    const depot *held = other->forward->carrier.held;
    const options *settings = other->self->settings;
    cs_buf text = {0};
    const parcel *item = depot_next_unsent(held, held->table);
    for (size_t i = 0; item && i <= NAMES_SHOWN; i++, item = depot_next_unsent(held, item->hh.next))
        cs_buf_printf(&text, "%s%s", i ? ", " : "", i < NAMES_SHOWN ? item->name : "...");
    if (settings->no_storage)
        cs_buf_printf(&text, "; nothing is kept here (--no-storage)");
    else
        cs_buf_printf(&text, "; they stay in %s, for the next start to send", settings->data_dir);
    log_error("peer %s: has not acknowledged %" PRIu64 " updates to %.*s. The cause: %s",
              other->address, depot_unsent_updates(held), (int)text.size, text.data,
              other->problems.count ? other->problems.items[0].error.message
                                    : "it did not answer in time");
    cs_buf_free(&text);
    return true;
}
