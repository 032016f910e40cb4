/*
 * A named sketch as a set of parts, whose sum is its value.
 *
 * A part has one writer and a version that grows. Merging keeps the higher version of each, so
 * repeats, relays and cycles change nothing. Windows are parts grouped by slot; reset and delete
 * are marks in time that drop the parts born before them.
 *
 * This file keeps the set, usage.h counts its memory, update.h writes to it, merge.h takes in other
 * nodes' parts, and view.h sums them for a query. Time is always an argument.
 */
#ifndef COMMON_REPLICA_PARTS_H
#define COMMON_REPLICA_PARTS_H

#include "common/replica/metadata.h"
#include "common/replica/slot.h"

typedef struct cs_parts cs_parts;

typedef enum cs_event {
    CS_METADATA_CHANGED, /* no part goes with it */
    CS_PART_SET,         /* it is new, or changed by something other than a batch */
    CS_PART_UPDATED,     /* by the batch that goes with it */
    CS_PART_EXPIRED,     /* it is about to be freed */
    CS_PART_DROPPED,     /* likewise, by a mark or by its writer */
    CS_PART_CONTESTED    /* it is this node's own, yet another has written to it */
} cs_event;

/* One node's identity, shared by all its sketches. */
typedef struct cs_writer {
    uint64_t id;          /* kept across restarts; a new one leaves all earlier parts behind */
    uint64_t incarnation; /* random for each start */
    uint64_t dice;        /* likewise; draws the ids of new parts */
    void (*observe)(cs_parts *parts, cs_event event, cs_part *part, const cs_batch *batch);

    /* The bytes by which a sketch's reservation may grow. NULL for any number. */
    size_t (*spare)(const cs_parts *parts);
    size_t (*spare_surplus)(const cs_parts *parts); /* likewise, past its full size */
    uint64_t expired_updates; /* whose times had left the window, and which were dropped */
    bool hurried;             /* others are waiting, so work that can be put off should be */
} cs_writer;

/* Sums over all parts, which are kept up to date so that nothing has to visit them. */
typedef struct cs_part_sums {
    uint32_t parts;
    uint32_t with_counters;
    uint32_t own_with_counters;
    uint32_t streamed;
    uint32_t open; /* or with a backlog */
    uint64_t updates;
    size_t memory;
    size_t own_keys;   /* bytes of keys in the own parts */
    size_t other_kept; /* what the other parts and the ready sums cannot do without */
    unsigned __int128 bound;
} cs_part_sums;

struct cs_parts {
    cs_metadata metadata;
    cs_slot *slots; /* oldest first */
    size_t slot_count;
    uint64_t stamp; /* grows with every change */
    bool reserved;  /* it holds its full size even while it is all head */

    cs_writer *writer;
    uint64_t name_hash;
    cs_part *current; /* the own part last written to, or NULL */
    cs_part_sums sums;

    /* The last view of all slots, and what it takes. It is freed at the first change. */
    struct cs_view *view;
    size_t view_memory;
    void (*free_view)(struct cs_view *view);
};

static inline const cs_params *cs_parts_params(const cs_parts *parts)
{
    return &parts->metadata.shape.params;
}

/* Starts a name with no sketch and no marks. The writer outlives it. */
void cs_parts_init(cs_parts *parts, cs_span name, cs_writer *writer);
void cs_parts_free(cs_parts *parts);

/* Gives a name that has no sketch an empty one, of a valid shape. */
void cs_parts_create(cs_parts *parts, const cs_shape *shape, uint64_t now_us);
void cs_parts_reset(cs_parts *parts, uint64_t now_us);
void cs_parts_delete(cs_parts *parts, uint64_t now_us);

/* Drops every part, and sets no mark: for parts that no other node holds. */
void cs_parts_discard(cs_parts *parts);

/* Takes back a creation, and every part since, that nobody has been told of. */
void cs_parts_uncreate(cs_parts *parts, const cs_metadata *before);

/* Takes metadata whose marks are no older than the present ones, and drops what they outdate. */
void cs_parts_set_metadata(cs_parts *parts, const cs_metadata *metadata);

/* Drops the slots that have left the window. */
void cs_parts_expire(cs_parts *parts, uint64_t now_ms);

/* The slot that starts at this time, and the part with this header's slot and id; or NULL. */
cs_slot *cs_parts_slot(const cs_parts *parts, uint64_t start_ms);
cs_part *cs_parts_find(const cs_parts *parts, const cs_part_header *header);

/* Holds `encoded`, read from `blob`, in place of any other version of its part. It shares the blob,
 * unless that has to be converted from format 1. */
cs_status cs_parts_put(cs_parts *parts, cs_blob *blob, const cs_encoded *encoded, cs_error *error);

/* Adds a part with no counts, which must not be there yet. */
cs_status cs_parts_start(cs_parts *parts, const cs_part_header *header, cs_part **part,
                         cs_error *error);

/* Changes a part, which then has the header `after` or, with NULL, its next version. Only the part
 * itself must not overflow. */
cs_status cs_parts_change(cs_parts *parts, cs_part *part, const cs_change *change,
                          const cs_part_header *after, cs_error *error);

/* A part's present encoding, which the part owns; and a share of one in a given format. NULL if
 * memory runs out. */
cs_blob *cs_parts_encode(cs_parts *parts, cs_part *part);
cs_blob *cs_parts_encode_as(cs_parts *parts, cs_part *part, cs_format format);

/* Each frees memory that can be had back: a part's open form, and what the last query left. */
void cs_parts_close(cs_parts *parts, cs_part *part);
void cs_parts_forget_view(cs_parts *parts);

/* Call it before reading a part: other sketches may have taken the room that its backlog had. */
void cs_parts_renew_room(const cs_parts *parts, cs_part *part);

/* Brings `sums` up to date with a part or slot whose form has changed. */
void cs_parts_recount(cs_parts *parts, cs_part *part);
void cs_parts_recount_slot(cs_parts *parts, cs_slot *slot);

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

#endif
