#include "server/base/hashmap.h"

#include "server/base/random.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

static uint64_t secret;

__attribute__((constructor)) static void choose_secret(void)
{
    secret = random_u64();
}

unsigned hashmap_hash(const void *key, size_t size)
{
    return (unsigned)XXH3_64bits_withSeed(key, size, secret);
}
