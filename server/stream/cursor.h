/*
 * Reading a stream from a position, in stretches that are known to have no holes. Every call
 * blocks.
 *
 * A cursor lasts as long as nothing goes wrong. After any failure, close it and open another: the
 * position is all the state there is.
 */
#ifndef SERVER_STREAM_CURSOR_H
#define SERVER_STREAM_CURSOR_H

#include "server/stream/delivery.h"
#include "server/stream/jetstream.h"

/* Zero it, but for the names in `broker`, `accept_loss` and `at`. */
typedef struct cursor {
    jetstream broker;
    bool accept_loss;
    position at;      /* the end of the last stretch */
    unsigned caveats; /* of all its openings */

    position next_start; /* `at`, and what opening has made of it */
    stream_extent log;   /* as the broker last gave it */
    uint64_t review_ms;  /* when the anchors are next due to be looked at */
    natsInbox *inbox;
    natsSubscription *subscription;
    cs_buf pull_subject;
    uint64_t pull_messages;
    uint64_t pull_size;
    uint64_t pulls;
    uint64_t delivered;
    uint64_t taken; /* the sequence number of the last of those, or else of the start */
    bool behind;
} cursor;

/* Close it whether or not this succeeds. A closed cursor can be opened again. */
cs_status cursor_open(cursor *reading, natsOptions *access, cs_error *error);
void cursor_close(cursor *reading);

/* Fills an empty delivery. Waits only briefly for messages, so there may be none. */
cs_status cursor_read(cursor *reading, delivery *out, cs_error *error);

#endif
