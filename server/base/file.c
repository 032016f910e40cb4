#include "server/base/file.h"

#include "server/base/memory.h"

#include <errno.h>
#include <stdio.h>

enum {
    MAX_FILE_SIZE = 4 << 20
};

cs_status file_read(const char *path, cs_buf *out, cs_error *error)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return cs_fail(error, CS_INVALID, "cannot open %s: %s", path, strerror(errno));
    while (!feof(file) && !ferror(file) && out->size <= MAX_FILE_SIZE)
        out->size += fread(must(cs_buf_reserve(out, BUFSIZ)), 1, BUFSIZ, file);
    int cause = ferror(file) ? errno : 0;
    if (out->size > MAX_FILE_SIZE)
        cause = EFBIG;
    fclose(file);
    return cause ? cs_fail(error, CS_INVALID, "cannot read %s: %s", path, strerror(cause)) : CS_OK;
}
