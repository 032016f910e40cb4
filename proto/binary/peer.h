/* The frames of a link between two daemons. docs/formats.md specifies them. */
#ifndef PROTO_BINARY_PEER_H
#define PROTO_BINARY_PEER_H

#include "common/replica/merge.h"
#include "proto/binary/frame.h"

enum {
    FRAME_LINK = FRAME_PEER_FIRST,
    FRAME_HEARTBEAT,
    FRAME_OFFER,
    FRAME_ANSWER,
    FRAME_PART,
    FRAME_PROBLEM
};

enum {
    PEER_MAX_HEADERS = 1024, /* in one offer or answer */
    PEER_MAX_FILTER_SIZE = 255
};

#define PEER_WITH_HEAD CS_WANTED

/* What one side of a link is to the other. These values are sent. */
typedef enum peer_role {
    ROLE_PEER = 0,
    ROLE_DOWNSTREAM = 1, /* sends parts, and takes only marks */
    ROLE_UPSTREAM = 2
} peer_role;

/* The first frame from each side. */
typedef struct peer_greeting {
    peer_role role; /* the sender's */
    uint64_t incarnation;
    uint64_t time_ms;
    uint64_t contact_us; /* when it last was in step with any node, or 0 */
    uint32_t max_payload;
    cs_span filter;
    cs_format format; /* the latest that it reads */
} peer_greeting;

/* Any other frame. Its type says which members count. */
typedef struct peer_message {
    uint64_t time_ms;     /* HEARTBEAT */
    cs_span sketch;       /* all others: a valid name */
    cs_metadata metadata; /* OFFER, PART */
    cs_span headers;      /* OFFER, ANSWER: checked, for peer_next_header */
    cs_encoded encoded;   /* PART */
    cs_error problem;     /* PROBLEM */
} peer_message;

void peer_put_greeting(cs_buf *out, const peer_greeting *greeting);
void peer_put_heartbeat(cs_buf *out, uint64_t time_ms);
void peer_put_part(cs_buf *out, const char *sketch, const cs_metadata *metadata, cs_span encoded);
void peer_put_problem(cs_buf *out, cs_span sketch, const cs_error *problem);

/* After either, append headers with peer_put_header, and then call frame_end. An offer's are
 * CS_HELD, or in format 2 PEER_WITH_HEAD for a part that has one. An answer's are those wanted, or
 * its sender's own where those are newer or forked. */
size_t peer_begin_offer(cs_buf *out, const char *sketch, const cs_metadata *metadata);
size_t peer_begin_answer(cs_buf *out, cs_span sketch);
void peer_put_header(cs_buf *out, cs_verdict verdict, const cs_part_header *header);

/* Each checks a whole payload, and points into it. */
cs_status peer_read_greeting(cs_span payload, peer_greeting *greeting, cs_error *error);
cs_status peer_read_message(const frame *in, peer_message *message, cs_error *error);
bool peer_next_header(cs_span *headers, cs_verdict *verdict, cs_part_header *header);

#endif
