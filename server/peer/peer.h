/*
 * One other daemon, as the files of this folder share it.
 *
 * A link works in rounds, each way by itself. The sender offers the headers of what has changed
 * since its last round, the receiver answers with those that it wants, and the sender sends those
 * parts as fast as the socket takes them. The round ends when the receiver confirms that it has
 * committed all that it did not refuse. Offers and parts go a piece at a time, and nothing is
 * queued but names: a slow peer gets a part's latest version when its turn comes. A new connection
 * starts by offering everything, and a sketch that has a problem is offered again by itself.
 *
 *     dialer.c    connects, and backs off
 *     link.c      greets, keeps the heartbeat, and dispatches frames
 *     send.c      offers and sends
 *     receive.c   answers and merges
 *     held.c      keeps frames back for a commit
 *     backlog.c   knows what the other side has not confirmed
 *     problems.c  remembers what to report
 *     forward.c   takes the place of send.c, receive.c and backlog.c on the link of --forward
 */
#ifndef SERVER_PEER_PEER_H
#define SERVER_PEER_PEER_H

#include "proto/binary/forward.h"
#include "proto/binary/peer.h"
#include "server/net/connection.h"
#include "server/peer/report.h"

/* Frames that may leave only once the changes that they tell of are committed. */
typedef struct held_frames {
    cs_buf frames;
    connection *conn;
    commit_waiter waiter;
} held_frames;

/* What the other side may lack. It outlasts a connection. */
typedef struct backlog {
    uint64_t delivered;      /* the registry's `changes` up to which all is confirmed or refused */
    struct refusal *refused; /* by name, up to a limit */
    bool more_refused;       /* than that, so only a round over everything can find them */
    uint64_t overflowed_ms;  /* when the last of those was refused */
    uint64_t since_ms;       /* 0 while in step */
} backlog;

typedef struct send_state {
    uint64_t offered; /* in terms of the registry's `changes` */
    bool in_round;
    bool retrying;   /* the round offers again what has had a problem */
    bool to_confirm; /* the round has yet to ask for its confirmation */
    uint64_t round_ms;
    uint64_t retry_ms;      /* when the last such round began */
    uint64_t full_round_ms; /* and the last over everything */
    uint64_t since;         /* the round offers what has changed after this */
    recency_walk changed;
    cs_buf retries; /* names still to offer whole */
    size_t unanswered;
    cs_buf wanted; /* names and headers */
    size_t wanted_done;
    held_frames held;
} send_state;

typedef struct dialer {
    address target;
    uv_getaddrinfo_t lookup;
    bool resolving;
    unsigned failures;
    unsigned address_turn; /* a name may have several */
    uint64_t due_ms;
} dialer;

typedef struct problem_list {
    peer_problem *items;
    uint64_t *seen_ms;
    size_t count;
} problem_list;

typedef struct peer {
    node *self;
    char address[sizeof((address){0}.host) + 8];
    char filter[PEER_MAX_FILTER_SIZE + 1];
    peer_role role;
    dialer *dial;              /* NULL for one that came in */
    struct forwarder *forward; /* NULL on a link that replicates */

    connection *conn; /* NULL between connections */
    token_digest token;
    bool greeted;
    bool accepted; /* it has shown that it accepts this node */
    uint32_t max_payload;
    cs_format format; /* of the parts that it is sent */
    uint64_t heartbeat_ms;
    uint64_t sent_bytes; /* on earlier connections */
    uint64_t received_bytes;

    int64_t clock_offset_ms;
    int64_t best_offset_ms;
    unsigned clock_samples;

    send_state out;
    backlog owed;
    held_frames confirmations;
    problem_list problems;
    struct peer *prev, *next;
} peer;

typedef struct peers {
    uv_timer_t timer;
    peer *list;
    cs_buf token; /* for outgoing links */
    bool leaving; /* the daemon is about to stop, so all pauses are short */
    bool stopped;
} peers;

static inline uint64_t peer_now_ms(const peer *other)
{
    return uv_now(other->self->loop);
}

static inline bool peer_leaving(const peer *other)
{
    return other->self->links->leaving;
}

static inline recency_kind peer_interest(const peer *other)
{
    return other->role == ROLE_DOWNSTREAM ? MARK_CHANGE : ANY_CHANGE;
}

/* Where the registry stands, in the changes that this peer is sent. */
static inline uint64_t peer_latest_change(const peer *other)
{
    return other->self->all.sketches.orders[peer_interest(other)].latest;
}

void peer_remove(peer *other);

void dialer_tick(peer *other);
void dialer_failed(peer *other, const cs_error *why);

/* Makes a connection the peer's link. */
void link_attach(peer *other, connection *conn);
void link_greet(peer *other);
void link_tick(peer *other);

/* The other side has answered the greeting; and it has given a sign of life since. */
void link_established(peer *other, uint64_t their_time_ms);
void link_heard(peer *other, uint64_t their_time_ms);
bool link_carries(const peer *other, cs_span sketch);

/* Whether this peer is to hear of the name. */
bool link_shares(const peer *other, const entry *named);

void send_tick(peer *other);
void send_pump(peer *other);
cs_status send_on_answer(peer *other, const peer_message *answer, cs_error *error);
void send_reset(peer *other);

/* Whether the peer has confirmed every change, on this connection. */
bool send_in_step(const peer *other);

/* For a peer that was in step: the changes since then came from it, and need not go back. */
void send_skip(peer *other);

cs_status receive_offer(peer *other, const peer_message *offer, cs_error *error);
cs_status receive_part(peer *other, const peer_message *part, cs_error *error);

/* Sends the frames once every change so far is committed. */
void held_release(held_frames *held, connection *conn);
void held_drop(held_frames *held);

void backlog_tick(peer *other);
void backlog_refuse(peer *other, cs_span sketch);
void backlog_owe(peer *other, const entry *named, const cs_part *part);

bool backlog_is_refused(const peer *other, cs_span sketch);

/* Appends the refused names that are known, as strings. */
void backlog_put_refused(const peer *other, cs_buf *names);

/* Whether some refused names are not known, and so few of the known are left that they may fit. */
bool backlog_has_lost_track(const peer *other);

/* Ends the round that is in `other->out`. */
void backlog_confirm(peer *other);
bool backlog_is_empty(const peer *other);

/* Logs it as an error. */
void backlog_report(const peer *other);
void backlog_free(backlog *owed);

void forward_start(peer *other);
void forward_tick(peer *other);
void forward_receive(peer *other, const frame *in);

/* For a connection that has ended. True if this side ended it, having nothing left to send. */
bool forward_reset(peer *other);

/* How much longer than usual the other side may be silent. */
unsigned forward_patience_ms(const peer *other);
const forward_route *forward_onward(const peer *other);
bool forward_busy(const peer *other);
void forward_describe(const peer *other, peer_report *report);
bool forward_report_undelivered(const peer *other);

/* An empty name stands for the whole link. A problem is logged once, and reported until it has not
 * been noted again for a while. */
void problem_note(peer *other, cs_span sketch, const cs_error *what);
void problem_note_fork(peer *other, cs_span sketch);
void problems_clear(peer *other);
void problems_tick(peer *other);
bool problems_with_sketches(const peer *other);

#endif
