#include "server/base/heap.h"

#include "common/base/bytes.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CHECK_MS = 10,
    LITTLE_BYTES = 4 << 20,
    LEAST_LOT_BYTES = 64 << 20
};

void heap_watch_start(heap_watch *watch)
{
    *watch = (heap_watch){.statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC)};
}

void heap_watch_stop(heap_watch *watch)
{
    if (watch->statm >= 0)
        close(watch->statm);
    watch->statm = -1;
}

/* The second of the file's numbers, or 0. */
static int64_t resident_bytes(const heap_watch *watch)
{
    char text[64] = "";
    const char *space =
        pread(watch->statm, text, sizeof text - 1, 0) > 0 ? strchr(text, ' ') : NULL;
    return space ? strtoll(space, NULL, 10) * sysconf(_SC_PAGESIZE) : 0;
}

void heap_tidy(heap_watch *watch, uint64_t now_ms, uint64_t used, uint64_t limit)
{
    if (watch->statm < 0 || now_ms - watch->checked_ms < CHECK_MS)
        return;
    watch->checked_ms = now_ms;
    int64_t resident = resident_bytes(watch);
    int64_t excess = resident - (int64_t)used;
    uint64_t margin = (uint64_t)resident > limit ? LITTLE_BYTES : CS_MAX(used, LEAST_LOT_BYTES);
    watch->least_excess = CS_MIN(watch->least_excess, excess);
    if (excess - CS_MAX(watch->least_excess, 0) <= (int64_t)margin)
        return;
    malloc_trim(0);
    watch->least_excess = resident_bytes(watch) - (int64_t)used;
}
