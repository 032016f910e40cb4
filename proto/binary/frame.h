/*
 * The binary protocol's envelope, and the messages between a client and the daemon.
 * docs/protocol.md specifies them.
 *
 *     0      1         2      3    4          8              16
 *     | 0xF5 | version | type | 0  | size u32 | checksum u64 | payload ...
 *
 * The checksum is the payload's XXH3-64, seeded with the first eight bytes. No text starts with
 * 0xF5, so the first byte tells frames from lines.
 */
#ifndef PROTO_BINARY_FRAME_H
#define PROTO_BINARY_FRAME_H

#include "common/base/error.h"
#include "common/sketch/batch.h"

enum {
    FRAME_MAGIC = 0xF5,
    FRAME_VERSION = 1,
    FRAME_HEADER_SIZE = 16,
    FRAME_CLIENT_ID_SIZE = 16
};

typedef enum frame_type {
    FRAME_HELLO = 1,          /* token: string. Optional where the daemon has no tokens */
    FRAME_WELCOME = 2,        /* largest payload accepted: u32 */
    FRAME_REGISTER = 3,       /* client id, or zeros to be issued one */
    FRAME_REGISTERED = 4,     /* client id, last committed sequence number: u64 */
    FRAME_UNREGISTER = 5,     /* empty; not answered */
    FRAME_UPDATES = 6,        /* frame_updates */
    FRAME_ACK = 7,            /* u64: every batch up to this sequence number is committed */
    FRAME_REQUEST = 8,        /* frame_request */
    FRAME_RESPONSE = 9,       /* HTTP status: u16, then the body */
    FRAME_ERROR = 10,         /* refused sequence number or 0: u64, code: string, message: string */
    FRAME_FORWARD_FIRST = 11, /* from here on: proto/binary/forward.h */
    FRAME_PEER_FIRST = 32     /* from here on: proto/binary/peer.h */
} frame_type;

typedef struct frame {
    uint8_t type;
    cs_span payload;
    size_t size; /* header included; known once the header is whole, and 0 before */
} frame;

typedef enum frame_result {
    FRAME_WHOLE,
    FRAME_INCOMPLETE,
    FRAME_INVALID
} frame_result;

/* Decodes the frame that `input` starts with. One over `max_payload` is refused on its header. */
frame_result frame_decode(cs_span input, size_t max_payload, frame *out, cs_error *error);

/* Append a payload to `out` between these two, passing on the offset that the first returns. */
size_t frame_begin(cs_buf *out, uint8_t type);
void frame_end(cs_buf *out, size_t start);

/* A batch as stored and sent: flags u8 (1: text keys, 2: deltas, 8: times), count u32, the deltas
 * and the times if any, then either the integers or the sizes and the text. Reading checks every
 * size, copies nothing. */
size_t batch_encoded_size(const cs_batch *batch);
void batch_put(cs_buf *out, const cs_batch *batch);
cs_status batch_read(cs_reader *reader, cs_batch *batch, cs_error *error);

typedef struct frame_updates {
    uint64_t sequence; /* from 1 on a connection; 0 in a datagram or a stream's message */
    cs_span sketch;    /* a string; reading checks it */
    cs_batch batch;
} frame_updates;

/* A call of the HTTP API, carried by a frame: four strings, then the body. */
typedef struct frame_request {
    cs_span method;
    cs_span target; /* path and query, percent-encoded */
    cs_span content_type;
    cs_span idempotency_key;
    cs_span body;
} frame_request;

/* Each `put` appends a whole frame. Each `read` takes a payload, and points into it. */
void frame_put_updates(cs_buf *out, const frame_updates *updates);
cs_status frame_read_updates(cs_span payload, frame_updates *updates, cs_error *error);
void frame_put_request(cs_buf *out, const frame_request *request);
cs_status frame_read_request(cs_span payload, frame_request *request, cs_error *error);
void frame_put_error(cs_buf *out, uint64_t sequence, const cs_error *refusal);
bool frame_read_error(cs_span payload, uint64_t *sequence, cs_error *refusal);

/* An error within a payload: its code and its message, as two strings. Reading gives the code. */
void frame_put_cause(cs_buf *out, const cs_error *cause);
cs_status frame_read_cause(cs_reader *reader, cs_error *cause);

/* Takes an UPDATES frame off a datagram or a stream's message, where no more is to come. After a
 * frame that cannot be told from the next, nothing is left. */
cs_status frame_take_updates(cs_span *input, size_t max_payload, frame_updates *updates,
                             cs_error *error);

/* Where `input` starts with whole UPDATES frames that carry on from a small batch, to the same
 * sketch, takes them off and makes `updates` one batch of them all, under the last one's sequence
 * number. That batch lies in `room`. Returns whether it took any. */
bool frame_join_updates(cs_span *input, size_t max_payload, frame_updates *updates,
                        cs_batcher *room);

#endif
