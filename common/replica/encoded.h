/*
 * One version of one part, encoded and immutable: the unit that is stored, sent and merged.
 * docs/formats.md specifies both formats.
 *
 *     2:  | header | flags | totals | members | candidates with weights | packed tail ... |
 *     1:  | header | candidates | packed counters ... |
 *
 * Format 1 is release 1.0's, and has no head. It is converted as it comes in or goes out.
 */
#ifndef COMMON_REPLICA_ENCODED_H
#define COMMON_REPLICA_ENCODED_H

#include "common/replica/header.h"
#include "common/replica/shape.h"
#include "common/sketch/sketch.h"

typedef enum cs_format {
    CS_FORMAT_1 = 1,
    CS_FORMAT_2 = 2
} cs_format;

/* A list of keys in an encoding. */
typedef struct cs_key_list {
    uint32_t count;
    cs_span bytes;
} cs_key_list;

/* An encoding, checked and taken apart. It points into the bytes that it was read from. */
typedef struct cs_encoded {
    cs_span bytes;
    cs_format format;
    cs_part_header header;
    cs_totals totals;
    cs_key_list members;
    cs_key_list candidates;
    cs_span counters;
    uint64_t counter_bound; /* the largest of those, in absolute value */
    uint64_t bound;         /* that, plus all the members' counts: see cs_sketch */
} cs_encoded;

/* CS_CORRUPT unless `bytes` encode a part of this shape, whose head keeps its own rules. */
cs_status cs_encoded_read(cs_span bytes, const cs_shape *shape, cs_encoded *encoded,
                          cs_error *error);

/* Takes apart bytes that are known to be an encoding. Both bounds are then the one given. */
cs_encoded cs_encoded_of(const cs_blob *blob, uint64_t bound);

/* Whether the part needs counters when it is open. */
bool cs_encoded_has_counters(const cs_encoded *encoded, const cs_params *params);

/* Takes a member off a list in format 2. A candidate's weight comes as its count. */
cs_span cs_encoded_next_key(cs_reader *list, uint64_t seed, cs_member *member);

/* Adds or takes away the part's S(f). The counters have its size. */
void cs_encoded_add_to(const cs_encoded *encoded, cs_counters *sum, int sign);

/* Visits the keys that a sketch shares as candidates, each with a weight. A key may come twice. */
typedef void cs_candidate_visitor(void *context, uint64_t id, cs_span name, int64_t weight);
void cs_sketch_share_candidates(const cs_sketch *sketch, cs_candidate_visitor *visit,
                                void *context);

/* The encoding of a sketch, or of an empty part if that is NULL. NULL if memory runs out. */
cs_blob *cs_encode(const cs_part_header *header, const cs_sketch *sketch, cs_format format);

/* A sketch to write to, from an encoding of these parameters; or NULL. */
cs_sketch *cs_decode(const cs_encoded *encoded, const cs_params *params);

/* The same part under another header, in a format, and shrunk if the parameters differ. */
cs_status cs_encoded_convert(const cs_encoded *encoded, const cs_part_header *header,
                             const cs_params *from, const cs_params *to, cs_format format,
                             cs_blob **converted, cs_error *error);

/* Flags that open a body in format 2. No count of candidates in format 1 has the last. */
enum {
    CS_NEGATIVE_FLAG = 1,
    CS_TOTAL_UNKNOWN_FLAG = 2,
    CS_FLOOR_UNKNOWN_FLAG = 4
};
#define CS_FORMAT_2_FLAG UINT32_C(0x80000000)

#endif
