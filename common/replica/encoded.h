/*
 * One version of one part, packed and immutable: the unit that is stored, sent and merged.
 *
 *     | header | candidate count u32 | candidates, as strings | packed counters ... |
 *
 * The header alone is enough to decide a merge, so peers exchange headers first.
 */
#ifndef COMMON_REPLICA_ENCODED_H
#define COMMON_REPLICA_ENCODED_H

#include "common/replica/shape.h"

enum {
    CS_MAX_LINEAGE = 16
};

typedef struct cs_part_id {
    uint64_t low;
    uint64_t high;
} cs_part_id;

/* One start of a part's writer, which made the versions after `version`. */
typedef struct cs_incarnation {
    uint64_t id;
    uint64_t version;
} cs_incarnation;

typedef struct cs_part_header {
    cs_part_id id;
    uint64_t slot_ms; /* the start of its slot */
    uint64_t writer;
    uint64_t born_us;
    uint64_t version;
    uint64_t updates;
    uint8_t incarnation_count;
    cs_incarnation lineage[CS_MAX_LINEAGE]; /* the latest incarnations, oldest first */
} cs_part_header;

/* Orders parts by slot, and then by id. */
int cs_header_compare(const cs_part_header *a, const cs_part_header *b);

/* A time that fails the reader if it is too far off to do arithmetic on. */
uint64_t cs_read_time(cs_reader *reader);

void cs_header_put(cs_buf *out, const cs_part_header *header);
cs_part_header cs_header_read(cs_reader *reader);

/* Moves on to a higher version, made by `incarnation`. */
void cs_header_advance(cs_part_header *header, uint64_t version, uint64_t incarnation);

/* Whether two versions of one part were written on different branches of its history. */
bool cs_headers_fork(const cs_part_header *a, const cs_part_header *b);

/* An encoding, checked and taken apart. It points into the bytes that it was read from. */
typedef struct cs_encoded {
    cs_span bytes;
    cs_part_header header;
    uint32_t candidate_count;
    cs_span candidates;
    cs_span counters;
    uint64_t bound; /* its largest counter, in absolute value */
} cs_encoded;

/* CS_CORRUPT unless `bytes` are the encoding of a part of this shape. */
cs_status cs_encoded_read(cs_span bytes, const cs_shape *shape, cs_encoded *encoded,
                          cs_error *error);

/* Takes apart bytes that are known to be an encoding. Leaves `bound` at 0. */
cs_encoded cs_encoded_of(const cs_blob *blob);

/* The encoding of a sketch, or of an empty part if that is NULL. NULL if memory incarnations out.
 */
cs_blob *cs_encode(const cs_part_header *header, const cs_sketch *sketch);

/* The same part under another header, and shrunk if the parameters differ. */
cs_status cs_encoded_convert(const cs_encoded *encoded, const cs_part_header *header,
                             const cs_params *from, const cs_params *to, cs_blob **converted,
                             cs_error *error);

/* Nominates the encoding's candidates in a sketch that holds its counters. */
void cs_encoded_nominate(const cs_encoded *encoded, cs_sketch *sketch);

#endif
