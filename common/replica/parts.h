/*
 * A named sketch as a set of parts, whose sum is its value.
 *
 * A part has one writer and a version that grows. Merging keeps the higher version of each, so
 * repeats, relays and cycles change nothing. Windows are parts grouped by slot; reset and delete
 * are marks in time that drop the parts born before them.
 *
 * A part written here is open: a plain sketch that the kernels add to. Any other stays packed, and
 * each slot keeps the sum of those ready, so that nothing pays for their number.
 *
 * This file keeps the set, update.h writes to it, merge.h takes in other nodes' parts, and view.h
 * sums them for a query. Time is always an argument.
 */
#ifndef COMMON_REPLICA_PARTS_H
#define COMMON_REPLICA_PARTS_H

#include "common/estimate/estimate.h"
#include "common/replica/encoded.h"

/* Each only grows, and each merges by taking the larger. In Unix microseconds. */
typedef struct cs_marks {
    uint64_t alive_us;   /* the latest creation of the sketch, or birth of a part */
    uint64_t reset_us;   /* the latest reset or delete */
    uint64_t deleted_us; /* the latest delete */
} cs_marks;

/* All that is known of a name, apart from its parts. */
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

typedef struct cs_part {
    cs_part_header header;
    cs_sketch *open;  /* NULL while it is only packed */
    cs_blob *encoded; /* NULL while it is open and has changed since it was packed */
    uint64_t bound;   /* of the encoding's counters */

    /* The observer's. */
    uint64_t changed_at;
    void *note;
} cs_part;

typedef struct cs_slot {
    uint64_t start_ms;
    cs_part **parts; /* sorted by id; never empty */
    size_t count;
    cs_sketch *rest; /* the sum modulo 2^64 of the parts that are not open; NULL until needed */
} cs_slot;

typedef struct cs_parts cs_parts;

typedef enum cs_event {
    CS_METADATA_CHANGED, /* no part goes with it */
    CS_PART_SET,         /* it is new, or changed by something other than a batch */
    CS_PART_UPDATED,     /* by the batch that goes with it */
    CS_PART_EXPIRED,     /* it is about to be freed */
    CS_PART_DROPPED,     /* likewise, by a mark */
    CS_PART_CONTESTED    /* it is this node's own, yet another has written to it */
} cs_event;

/* One node's identity, shared by all its sketches. */
typedef struct cs_writer {
    uint64_t id;          /* kept across restarts; a new one leaves all earlier parts behind */
    uint64_t incarnation; /* random for each start */
    uint64_t dice;        /* likewise; draws the ids of new parts */
    void (*observe)(cs_parts *parts, cs_event event, cs_part *part, const cs_batch *batch);
    uint64_t expired_updates; /* whose times had left the window, and which were dropped */
} cs_writer;

struct cs_parts {
    cs_metadata metadata;
    cs_slot *slots; /* oldest first */
    size_t slot_count;
    uint64_t stamp; /* grows with every change */

    cs_writer *writer;
    uint64_t name_hash;
    cs_part *current;               /* the own part last written to, or NULL */
    unsigned __int128 others_bound; /* the sum of all other parts' bounds, while there is one */

    struct {
        uint64_t stamp;         /* of the state that these describe */
        const cs_sketch *table; /* the sum of all parts: `sum`, or the only table there is */
        cs_sketch *sum;
        cs_moment moment;
    } cache;
};

/* Starts a name with no sketch and no marks. The writer outlives it. */
void cs_parts_init(cs_parts *parts, cs_span name, cs_writer *writer);
void cs_parts_free(cs_parts *parts);

/* Gives a name that has no sketch an empty one, of a valid shape. */
void cs_parts_create(cs_parts *parts, const cs_shape *shape, uint64_t now_us);
void cs_parts_reset(cs_parts *parts, uint64_t now_us);
void cs_parts_delete(cs_parts *parts, uint64_t now_us);

/* Takes back a creation, and every part since, that nobody has been told of. */
void cs_parts_uncreate(cs_parts *parts, const cs_metadata *before);

/* Takes metadata whose marks are no older than the present ones, and drops what they outdate. */
void cs_parts_set_metadata(cs_parts *parts, const cs_metadata *metadata);

/* Drops the slots that have left the window. */
void cs_parts_expire(cs_parts *parts, uint64_t now_ms);

/* The part with this header's slot and id, or NULL. */
cs_part *cs_parts_find(const cs_parts *parts, const cs_part_header *header);

/* Holds `encoding`, read from `blob`, in place of any other version of its part. Shares the blob.
 */
cs_status cs_parts_put(cs_parts *parts, cs_blob *blob, const cs_encoded *encoded, cs_error *error);

/* Adds a part with no counts, which must not be there yet. */
cs_status cs_parts_start(cs_parts *parts, const cs_part_header *header, cs_part **part,
                         cs_error *error);

/* Records that an open part has been written to: by a batch, or otherwise if that is NULL. */
void cs_parts_written(cs_parts *parts, cs_part *part, const cs_batch *batch);

/* Unpacks a part, unless it is open already. */
cs_status cs_parts_open(cs_parts *parts, cs_part *part, cs_error *error);

/* The part's present encoding, which the part owns. NULL if memory incarnations out. */
cs_blob *cs_part_encode(cs_part *part);

static inline uint64_t cs_part_bound(const cs_part *part)
{
    return part->open ? part->open->bound : part->bound;
}

/* The `writer` in the headers of the parts that the writer with this id makes for this name. It
 * differs by name, so a part merged into another sketch is never written to there. */
uint64_t cs_parts_writer(const cs_parts *parts, uint64_t writer_id);
bool cs_parts_owns(const cs_parts *parts, const cs_part *part);

/* The id of the writer that stands for every stream's partitions. */
#define CS_STREAM_WRITER UINT64_C(0)

/* Visits every part: `for (cs_walk walk = {0}; cs_parts_next(parts, &walk);) use(walk.part);` */
typedef struct cs_walk {
    cs_part *part;
    size_t slot;
    size_t next;
} cs_walk;

bool cs_parts_next(const cs_parts *parts, cs_walk *walk);

typedef struct cs_usage {
    size_t parts;
    uint64_t updates;
    size_t memory;      /* bytes in use */
    size_t reservation; /* bytes that own updates and queries can bring that to */
    bool streaming;     /* a stream has written one of the parts */
} cs_usage;

cs_usage cs_parts_usage(const cs_parts *parts);

/* The reservation of an empty sketch. */
size_t cs_shape_reservation(const cs_shape *shape);

#endif
