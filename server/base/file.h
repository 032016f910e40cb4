/* Reading a small file whole: a token file, a key or a certificate. */
#ifndef SERVER_BASE_FILE_H
#define SERVER_BASE_FILE_H

#include "common/base/error.h"

/* Appends its bytes to `out`. */
cs_status file_read(const char *path, cs_buf *out, cs_error *error);

#endif
