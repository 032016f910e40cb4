/*
 * The sending side of forwarding, without I/O: frames come in, and frames go out into a buffer.
 *
 * It is a client like any other, whose batches are a depot's parcels. Three rules make each count
 * once. A batch is sent only once it is committed here, so that its number never stands for
 * anything else. It is let go only on the receiver's word. And nothing new is numbered under an id
 * that came from the disk, since a copy of the disk has that id too.
 */
#ifndef SERVER_FORWARD_COURIER_H
#define SERVER_FORWARD_COURIER_H

#include "server/state/depot.h"

typedef enum courier_phase {
    COURIER_PROBING, /* the first phase of each connection */
    COURIER_REGISTERING,
    COURIER_IDLE,
    COURIER_LOADED, /* call courier_send once all changes are committed */
    COURIER_SENT
} courier_phase;

/* Zero it, and set the first two. */
typedef struct courier {
    depot *held;
    void (*refused)(struct courier *self, cs_span sketch, const cs_error *why);

    courier_phase phase;
    uint32_t max_payload;
    forward_route route;
    uint64_t their_time_ms; /* as of the last ROUTE */
    bool fresh;             /* the batch that was loaded last has never been sent */
    bool counted;           /* the receiver has the batch, so only its outcome is wanted */
    size_t due;             /* how many of the waiting parcels belong to this round */

    uint64_t doubtful_updates; /* given up, since the receiver could not say if it had them */
    uint64_t lost_batches;     /* acknowledged, and then lost by the receiver */
} courier;

/* Send one to open a connection, after HELLO, and then one a second. */
void courier_probe(cs_buf *out);

/* After a failure, close the connection. */
cs_status courier_receive(courier *self, const frame *in, cs_buf *out, cs_error *error);

/* Call this whenever a connection ends, and end it whenever the state is rolled back. */
void courier_hang_up(courier *self);

/* Begins a round of all that waits, and with `retry` of what was refused too. */
void courier_begin_round(courier *self, bool retry);

/* While idle: seals the round's next batch, if there is one. */
void courier_load(courier *self, uint64_t now_us);
void courier_send(courier *self, cs_buf *out);

/* While idle, and once all changes are committed: has the receiver forget the id. */
void courier_leave(courier *self, cs_buf *out);

#endif
