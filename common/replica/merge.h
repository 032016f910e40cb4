/* Taking in what another node, or a file, knows of a sketch. No I/O: links and routes call this. */
#ifndef COMMON_REPLICA_MERGE_H
#define COMMON_REPLICA_MERGE_H

#include "common/replica/file.h"
#include "common/replica/update.h"

typedef enum cs_sender {
    CS_FROM_PEER,       /* must have the same shape */
    CS_FROM_DOWNSTREAM, /* may have a larger one */
    CS_FROM_UPSTREAM    /* may have a smaller one, and sends only marks */
} cs_sender;

/* Whether merging this metadata would create the sketch, or create it anew. */
bool cs_merge_creates(const cs_parts *parts, const cs_metadata *theirs, cs_sender sender);

/* CS_CONFLICT, with nothing changed, if both sides have a sketch and the two cannot merge. */
cs_status cs_merge_metadata(cs_parts *parts, const cs_metadata *theirs, cs_sender sender,
                            cs_error *error);

/* These values are sent between peers. */
typedef enum cs_verdict {
    CS_HELD = 0,    /* this version is here, or a mark has outdated it */
    CS_WANTED = 1,  /* it is new, or newer */
    CS_BEHIND = 2,  /* a newer version is here */
    CS_FORKED = 3,  /* the version here has another history; neither replaces the other */
    CS_EXPIRED = 4, /* its slot has left the window */
} cs_verdict;

/* What to do about a part of a sketch whose metadata has been merged. Tells the observer if the
 * header shows that an own part has a second writer. A version that is here without its head is
 * wanted with it. */
cs_verdict cs_merge_judge(cs_parts *parts, const cs_part_header *header, bool has_head,
                          uint64_t now_ms);

/* Merges one part from a link, shrinking it from the sender's shape if it is wanted. */
cs_status cs_merge_part(cs_parts *parts, const cs_encoded *encoded, const cs_shape *shape,
                        uint64_t now_ms, cs_verdict *verdict, cs_error *error);

typedef struct cs_merged {
    size_t taken;
    size_t held; /* already, at that version or a later one */
    size_t expired;
} cs_merged;

/* Merges all of a file's parts into a sketch that exists, or none. Parts older than the mark come
 * in under ids derived from it, so that export, reset, merge restores them, once. */
cs_status cs_merge_file(cs_parts *parts, const cs_file *file, uint64_t now_ms, cs_merged *merged,
                        cs_error *error);

/* Adds `weight` times the sum of the file's parts to the own part. */
cs_status cs_merge_weighted(cs_parts *parts, const cs_file *file, int64_t weight, uint64_t now_us,
                            cs_error *error);

/* Adds each of the file's parts to the own part of its slot, or else none of them. */
cs_status cs_merge_slots(cs_parts *parts, const cs_file *file, uint64_t now_us, cs_error *error);

/* Fills freshly initialised `parts` from a file, to be queried as of `time_ms`. */
cs_status cs_file_load(cs_span bytes, cs_parts *parts, uint64_t *time_ms, cs_error *error);

#endif
