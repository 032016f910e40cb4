#include "server/base/random.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void random_fill(void *out, size_t size)
{
    if (getentropy(out, size) != 0) {
        perror("sketchd: getentropy");
        abort();
    }
}

uint64_t random_u64(void)
{
    uint64_t value;
    random_fill(&value, sizeof value);
    return value;
}
