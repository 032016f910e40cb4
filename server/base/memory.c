#include "server/base/memory.h"

#include <stdio.h>
#include <stdlib.h>

void memory_exhausted(void)
{
    fputs("sketchd: out of memory; lower --max-memory to fit this machine\n", stderr);
    abort();
}

void *must(void *allocation)
{
    if (!allocation)
        memory_exhausted();
    return allocation;
}

void *must_alloc(size_t size)
{
    return must(calloc(1, size));
}
