/* Whole files, where the path "-" is standard input or output. Errors name the path. */
#ifndef CLIENT_CLI_FILES_H
#define CLIENT_CLI_FILES_H

#include "common/base/error.h"

static inline bool is_standard_stream(const char *path)
{
    return strcmp(path, "-") == 0;
}

bool has_sketch_suffix(const char *path);

/* The path, for messages about reading it. */
const char *input_name(const char *path);

/* Words an errno value as a failure with `path`. */
cs_status fail_file(const char *path, int code, cs_error *error);

/* Fails unless the path can be read, and sets `size` to a regular file's, or else to 0. */
cs_status input_check(const char *path, uint64_t *size, cs_error *error);
cs_status input_open(const char *path, int *fd, cs_error *error);
void input_close(int fd);

/* Appends the contents, of at most `max_size` bytes. */
cs_status file_read(const char *path, size_t max_size, cs_buf *contents, cs_error *error);

/* Replaces a regular file atomically and durably. Refuses to write to a terminal. */
cs_status file_write(const char *path, cs_span contents, cs_error *error);

#endif
