/* The first stage: input that starts as gzip or zstd does is unpacked, and any other passes
 * through. */
#ifndef PROTO_RECORDS_UNPACK_H
#define PROTO_RECORDS_UNPACK_H

#include "proto/records/charset.h"

/* Start one with `to` and `next`, and the rest zeroed. */
typedef struct unpacker {
    report *to;
    charset *next;
    char head[4]; /* held until it tells which codec, if any */
    size_t head_size;
    bool head_released;
    const struct codec *codec; /* NULL for input that is not compressed */
    void *stream;
    bool in_member; /* of several, as when compressed files are joined */
    uint64_t size;
} unpacker;

void unpack_feed(unpacker *state, cs_span bytes);
void unpack_finish(unpacker *state);
void unpack_free(unpacker *state);

#endif
