/*
 * One version of one part, packed and immutable: the unit that is stored, sent and merged.
 *
 *     | label | candidate count u32 | candidates, as strings | packed counters ... |
 *
 * The label alone is enough to decide a merge, so peers exchange labels first.
 */
#ifndef COMMON_IMAGE_H
#define COMMON_IMAGE_H

#include "common/shape.h"

enum {
    CS_MAX_LINEAGE = 16
};

typedef struct cs_part_id {
    uint64_t low;
    uint64_t high;
} cs_part_id;

/* One start of a part's writer, which made the versions after `version`. */
typedef struct cs_run {
    uint64_t id;
    uint64_t version;
} cs_run;

typedef struct cs_label {
    cs_part_id id;
    uint64_t slot_ms; /* the start of its slot */
    uint64_t writer;
    uint64_t born_us;
    uint64_t version;
    uint64_t updates;
    uint8_t run_count;
    cs_run lineage[CS_MAX_LINEAGE]; /* the latest runs, oldest first */
} cs_label;

/* Orders parts by slot, and then by id. */
int cs_label_compare(const cs_label *a, const cs_label *b);

/* A time that fails the reader if it is too far off to do arithmetic on. */
uint64_t cs_read_time(cs_reader *reader);

void cs_label_put(cs_buf *out, const cs_label *label);
cs_label cs_label_read(cs_reader *reader);

/* Moves on to a higher version, made by `run`. */
void cs_label_advance(cs_label *label, uint64_t version, uint64_t run);

/* Whether two versions of one part were written on different branches of its history. */
bool cs_labels_fork(const cs_label *a, const cs_label *b);

/* An image, checked and taken apart. It points into the bytes that it was read from. */
typedef struct cs_image {
    cs_span bytes;
    cs_label label;
    uint32_t candidate_count;
    cs_span candidates;
    cs_span counters;
    uint64_t bound; /* its largest counter, in absolute value */
} cs_image;

/* CS_CORRUPT unless `bytes` are the image of a part of this shape. */
cs_status cs_image_read(cs_span bytes, const cs_shape *shape, cs_image *image, cs_error *error);

/* Takes apart bytes that are known to be an image. Leaves `bound` at 0. */
cs_image cs_image_of(const cs_blob *blob);

/* The image of a sketch, or of an empty part if that is NULL. NULL if memory runs out. */
cs_blob *cs_image_pack(const cs_label *label, const cs_sketch *sketch);

/* The same part under another label, and shrunk if the parameters differ. */
cs_status cs_image_convert(const cs_image *image, const cs_label *label, const cs_params *from,
                           const cs_params *to, cs_blob **converted, cs_error *error);

/* Nominates the image's candidates in a sketch that holds its counters. */
void cs_image_nominate(const cs_image *image, cs_sketch *sketch);

#endif
