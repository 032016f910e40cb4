/*
 * The .sketch file. docs/formats.md specifies it.
 *
 *     | "\x89SKETCH\n" | version u32 | file size u64 | shape | time_ms u64 | part count u32 |
 *     | size u64, encoding | ... | XXH3-64 of all before u64 |
 */
#ifndef COMMON_REPLICA_FILE_H
#define COMMON_REPLICA_FILE_H

#include "common/replica/parts.h"

/* The contents of a sketch file. */
typedef struct cs_file {
    cs_shape shape;
    uint64_t time_ms;      /* of the export: "now" for queries on the file */
    cs_encoded *encodings; /* in order of slot and id, without repeats */
    size_t count;
} cs_file;

/* Appends the file of a sketch that exists. */
cs_status cs_file_put(cs_buf *out, cs_parts *parts, uint64_t now_ms, cs_format format,
                      cs_error *error);

/* The same in short steps, during which the sketch may change: the writer shares the encodings that
 * the parts had when it began. NULL if memory runs out. */
typedef struct cs_file_writer cs_file_writer;
cs_file_writer *cs_file_begin(cs_parts *parts, uint64_t now_ms, cs_format format);
size_t cs_file_part_bytes(const cs_file_writer *writer);

/* Appends some more to `out`, and fails that if memory runs out. False once there is no more. */
bool cs_file_extend(cs_file_writer *writer, cs_buf *out);
void cs_file_writer_free(cs_file_writer *writer);

/* Appends a file that was read, or any run of its parts, of which there is at least one. */
cs_status cs_file_put_again(cs_buf *out, const cs_file *file, cs_error *error);

/* Checks all of a file: CS_CORRUPT says whether it is truncated, altered or no sketch file at all,
 * and CS_UNSUPPORTED names a newer version. The result points into `bytes`. */
cs_status cs_file_read(cs_span bytes, cs_file *file, cs_error *error);
void cs_file_free(cs_file *file);

/* How many updates its parts have taken. */
uint64_t cs_file_updates(const cs_file *file);

/* A new sketch with the sum of all the file's parts, shrunk to these parameters. Free it in any
 * case. */
cs_status cs_file_sum(const cs_file *file, const cs_params *params, cs_sketch **sum,
                      cs_error *error);

#endif
