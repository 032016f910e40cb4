/*
 * The frames of updates that the daemon has not acknowledged, numbered and ready to be written.
 *
 * They lie back to back in a queue of chunks, so that small frames leave in large writes, and a
 * resend is a rewind. Frames describe themselves, so there is no index beside them.
 *
 *     chunk:  | acknowledged | written on this connection | written earlier | never written |
 */
#ifndef CLIENT_OUTBOX_H
#define CLIENT_OUTBOX_H

#include "proto/binary/frame.h"

typedef struct outbox_chunk outbox_chunk;

/* A zeroed outbox is empty and ready. Its owner bounds `size`. */
typedef struct outbox {
    outbox_chunk *oldest;
    outbox_chunk *writing; /* the first with bytes left to write, or NULL */
    outbox_chunk *newest;
    outbox_chunk *spares;
    size_t size; /* of the frames held, in bytes */

    uint64_t last_sequence;
    uint64_t acknowledged_sequence;
    uint64_t pending_updates;
    uint64_t acknowledged_updates;
} outbox;

void outbox_free(outbox *box);

/* Appends the batch under the next sequence number. False, with no change, without memory. */
bool outbox_put(outbox *box, cs_span sketch, const cs_batch *batch);

/* The next bytes to write: none once all are written. */
cs_span outbox_unwritten(const outbox *box);
void outbox_wrote(outbox *box, size_t size);

/* Lets go of every frame up to `sequence`, which is at most `last_sequence`. */
void outbox_acknowledge(outbox *box, uint64_t sequence);

/* The rest are for use between connections. */

/* Makes every unacknowledged frame unwritten. */
void outbox_rewind(outbox *box);

/* Drops the frames for the oldest frame's sketch, and numbers the others anew. The daemon must
 * have applied none of them. Sets `sketch` to that name, and returns how many updates went. */
uint64_t outbox_drop_refused(outbox *box, char *sketch, size_t sketch_capacity);

/* Drops the frames that were ever written, and numbers the others from 1, for a new client id.
 * Returns how many updates went. */
uint64_t outbox_drop_doubtful(outbox *box);

#endif
