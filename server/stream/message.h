/*
 * A stream's message, and the updates in it: lines, or else UPDATES frames.
 *
 * What a message means depends on nothing but the message, so no limit of this daemon's applies
 * here, and fractions are rounded by dice that its place in the log seeds.
 */
#ifndef SERVER_STREAM_MESSAGE_H
#define SERVER_STREAM_MESSAGE_H

#include "common/sketch/batch.h"
#include "proto/text/names.h"
#include "server/base/hashmap.h"

typedef struct stream_message {
    uint64_t sequence;
    uint64_t time_us; /* when the broker stored it */
    cs_span subject;
    cs_span data;
} stream_message;

/* All of a message's updates to one sketch, in their order. */
typedef struct sketch_share {
    cs_span sketch;
    cs_batch batch;
    struct sketch_share *next;

    char name[NAME_MAX_SIZE];
    cs_batcher batcher;
    UT_hash_handle hh;
} sketch_share;

/* Zero it once, and use it for one message after another. */
typedef struct decoded_message {
    sketch_share *shares; /* in order of first mention */
    uint64_t ignored;
    uint64_t errors; /* bad lines and frames */
    cs_error first_error;

    sketch_share first; /* keeps its memory, since most messages are for one sketch */
    sketch_share *others;
    sketch_share *last;
} decoded_message;

/* Fails only for want of memory. The result may point into the message. */
cs_status message_decode(const stream_message *message, decoded_message *out, cs_error *error);

/* Counts one more fault. */
void decoded_message_fault(decoded_message *decoded, const cs_error *why);

void decoded_message_free(decoded_message *decoded);

#endif
