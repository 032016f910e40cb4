/* What is known of a name, apart from its parts. */
#ifndef COMMON_REPLICA_METADATA_H
#define COMMON_REPLICA_METADATA_H

#include "common/replica/shape.h"

/* Each only grows, and each merges by taking the larger. In Unix microseconds. */
typedef struct cs_marks {
    uint64_t alive_us;   /* the latest creation of the sketch, or birth of a part */
    uint64_t reset_us;   /* the latest reset or delete */
    uint64_t deleted_us; /* the latest delete */
} cs_marks;

typedef struct cs_metadata {
    cs_marks marks;
    cs_shape shape; /* means something only while the sketch exists */
} cs_metadata;

static inline bool cs_metadata_exists(const cs_metadata *metadata)
{
    return metadata->marks.alive_us > metadata->marks.deleted_us;
}

void cs_metadata_put(cs_buf *out, const cs_metadata *metadata);
cs_metadata cs_metadata_read(cs_reader *reader);

#endif
