/*
 * A stream's messages, and the updates in them: lines, or else UPDATES frames.
 *
 * What a message means depends on nothing but the message, so no limit of this daemon's applies
 * here, and fractions are rounded by dice that its place in the log seeds.
 */
#ifndef SERVER_STREAM_MESSAGE_H
#define SERVER_STREAM_MESSAGE_H

#include "proto/binary/frame.h"
#include "server/base/grouper.h"

typedef struct stream_message {
    uint64_t sequence;
    uint64_t time_us; /* when the broker stored it */
    cs_span subject;
    cs_span data;
} stream_message;

/* What some messages held besides updates, and the first of each kind that calls for a warning. */
typedef struct message_notes {
    uint64_t ignored;
    struct message_note {
        uint64_t count;
        uint64_t sequence;
        cs_error first;
    } errors, ambiguities;
} message_notes;

/* Zero it once, and use it again and again. */
typedef struct decoded_messages {
    size_t count;
    grouper pile;        /* sorted; an update's origin is the index of its message */
    frame_updates whole; /* or else: a message that is one frame, which stays where it lies */
    message_notes notes; /* they add up until the caller zeroes them */
} decoded_messages;

/* Decodes the first message, and any that follow it with the same subject and can share its
 * batches. Fails only for want of memory. */
cs_status messages_decode(const stream_message *messages, size_t count, decoded_messages *out,
                          cs_error *error);

void message_note(struct message_note *note, const stream_message *message, const cs_error *what);

#endif
