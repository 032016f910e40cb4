#include "server/base/machine.h"

#include "common/base/text.h"
#include "server/base/file.h"

#include <sys/resource.h>
#include <unistd.h>

static uint64_t cap_of_resource(unsigned resource)
{
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : UINT64_MAX;
}

/* A file that is missing, or says "max", caps nothing. */
static uint64_t cap_in_file(const char *path)
{
    cs_buf text = {0};
    uint64_t cap;
    bool read = file_read(path, &text, NULL) == CS_OK && text.size > 0;
    if (!read || !cs_parse_u64((cs_span){text.data, text.size - 1}, &cap))
        cap = UINT64_MAX;
    cs_buf_free(&text);
    return cap;
}

/* The cap on this process's own control group, as under systemd. libuv 1.44 does not look there. */
static uint64_t cap_of_own_group(void)
{
    static const char unified[] = "0::";
    cs_buf groups = {0};
    cs_buf path = {0};
    file_read("/proc/self/cgroup", &groups, NULL);
    for (cs_span text = cs_buf_span(&groups); text.size > 0 && path.size == 0;) {
        cs_span line = cs_span_take_line(&text);
        if (line.size > strlen(unified) && memcmp(line.data, unified, strlen(unified)) == 0) {
            cs_span group = cs_span_skip(line, strlen(unified));
            cs_buf_printf(&path, "/sys/fs/cgroup%.*s/memory.max", (int)group.size, group.data);
        }
    }
    uint64_t cap = path.size ? cap_in_file(path.data) : UINT64_MAX;
    cs_buf_free(&groups);
    cs_buf_free(&path);
    return cap;
}

uint64_t machine_memory(void)
{
    const uint64_t caps[] = {
        cap_of_own_group(),
        cap_in_file("/sys/fs/cgroup/memory.max"),
        cap_in_file("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
        cap_of_resource(RLIMIT_AS),
        cap_of_resource(RLIMIT_DATA),
    };
    uint64_t least = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < CS_COUNT_OF(caps); i++)
        least = CS_MIN(least, caps[i]);
    return least;
}

uint64_t machine_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
    return cap_of_resource(RLIMIT_NOFILE);
}
