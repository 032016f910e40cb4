/*
 * The .sketch file. docs/formats.md specifies it.
 *
 *     | "\x89SKETCH\n" | version u32 | file size u64 | shape | time_ms u64 | part count u32 |
 *     | size u64, encoding | ... | XXH3-64 of all before u64 |
 */
#ifndef COMMON_REPLICA_FILE_H
#define COMMON_REPLICA_FILE_H

#include "common/replica/merge.h"

/* Appends the file of a sketch that exists. */
cs_status cs_file_put(cs_buf *out, cs_parts *parts, uint64_t now_ms, cs_error *error);

/* Checks all of a file: CS_CORRUPT says whether it is truncated, altered or no sketch file at all,
 * and CS_UNSUPPORTED names a newer version. The result points into `bytes`. */
cs_status cs_file_read(cs_span bytes, cs_file *file, cs_error *error);
void cs_file_free(cs_file *file);

/* Fills freshly initialised `parts` from a file, to be queried as of `time_ms`. */
cs_status cs_file_load(cs_span bytes, cs_parts *parts, uint64_t *time_ms, cs_error *error);

#endif
