/* The frames that a forwarding daemon adds to a client's. docs/protocol.md specifies them. */
#ifndef PROTO_BINARY_FORWARD_H
#define PROTO_BINARY_FORWARD_H

#include "proto/binary/frame.h"

enum {
    FRAME_PROBE = FRAME_FORWARD_FIRST, /* empty */
    FRAME_ROUTE,                       /* forward_route */
    FRAME_PARCELS,                     /* sequence number: u64, then each forward_parcel */
    FRAME_OUTCOME                      /* sequence number: u64, then each forward_refusal */
};

enum {
    FORWARD_MAX_HOPS = 32,
    FORWARD_MAX_PARCELS = 4096,   /* in one batch */
    FORWARD_MAX_ANSWER = 4 << 20, /* an outcome that refuses them all is smaller */
    FORWARD_PARCEL_OVERHEAD = 6   /* the bytes of a parcel besides its name and its file */
};

/* The daemons that data goes through from here on, nearest first, each by its incarnation. */
typedef struct forward_route {
    uint64_t hops[FORWARD_MAX_HOPS];
    size_t count;
} forward_route;

/* What is new in one sketch, as a sketch file. */
typedef struct forward_parcel {
    cs_span sketch;
    cs_span file;
} forward_parcel;

typedef struct forward_refusal {
    uint16_t index; /* of the parcel in its batch */
    cs_error why;
} forward_refusal;

/* A whole frame: the daemon itself, and then its route, which has room for one more. */
void forward_put_route(cs_buf *out, uint64_t time_ms, uint64_t self, const forward_route *onward);
cs_status forward_read_route(cs_span payload, uint64_t *time_ms, forward_route *route,
                             cs_error *error);

/* Begins PARCELS or OUTCOME. Append its items, and then call frame_end. */
size_t forward_begin(cs_buf *out, uint8_t type, uint64_t sequence);
void forward_put_parcel(cs_buf *out, const forward_parcel *parcel);
void forward_put_refusal(cs_buf *out, uint16_t index, const cs_error *why);

/* Each checks a whole payload, but for what the files hold, and leaves its items to be taken. An
 * outcome's refusals are in order, and of parcels below `count`. */
cs_status forward_read_parcels(cs_span payload, uint64_t *sequence, cs_span *items,
                               cs_error *error);
cs_status forward_read_outcome(cs_span payload, size_t count, uint64_t *sequence, cs_span *items,
                               cs_error *error);
bool forward_next_parcel(cs_span *items, forward_parcel *parcel);
bool forward_next_refusal(cs_span *items, forward_refusal *refusal);

#endif
