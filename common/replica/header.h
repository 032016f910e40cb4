/* A part's header: which part it is, and which version. It alone is enough to decide a merge. */
#ifndef COMMON_REPLICA_HEADER_H
#define COMMON_REPLICA_HEADER_H

#include "common/base/bytes.h"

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

#endif
