#include "tests/bench/kernels/workload.h"

#include "common/hash/hash.h"

#include <math.h>
#include <stdio.h>

const char *const key_kind_names[] = {"uniform", "small", "zipf", "words", "decimal"};

/* A rank from 1 to a million, whose logarithm is uniform. */
static uint64_t zipf_rank(uint64_t *state)
{
    return (uint64_t)pow(1e6, (double)(cs_splitmix64(state) >> 11) * 0x1p-53);
}

static cs_span word_of(uint64_t rank, char *letters)
{
    size_t size = 2 + cs_splitmix64(&rank) % 6 + cs_splitmix64(&rank) % 6;
    for (size_t i = 0; i < size; i++)
        letters[i] = (char)('a' + cs_splitmix64(&rank) % 26);
    return (cs_span){letters, size};
}

static bool add_update(cs_batcher *batcher, key_kind kind, int64_t delta, uint64_t *state)
{
    char text[CS_DECIMAL_SIZE];
    if (kind == SMALL)
        return cs_batcher_add_integer(batcher, cs_splitmix64(state) % 1000000, delta);
    uint64_t key = kind == UNIFORM ? cs_splitmix64(state) : zipf_rank(state);
    if (kind == WORDS)
        return cs_batcher_add(batcher, word_of(key, text), delta);
    if (kind == DECIMAL)
        return cs_batcher_add(batcher, cs_key_spell(key, text), delta);
    return cs_batcher_add_integer(batcher, kind == ZIPF ? cs_splitmix64(&key) : key, delta);
}

bool workload_fill(cs_batcher *batcher, key_kind kind, bool with_deltas, size_t count)
{
    uint64_t state = 1;
    for (size_t i = 0; i < count; i++) {
        int64_t delta = with_deltas ? (int64_t)(cs_splitmix64(&state) % 1000) - 100 : 1;
        if (!add_update(batcher, kind, delta, &state))
            return false;
    }
    return true;
}

bool workload_read(cs_batcher *batcher, const char *path, size_t count)
{
    FILE *file = fopen(path, "r");
    if (!file)
        return false;
    char line[CS_MAX_KEY_SIZE + 1];
    while (count > 0 && fgets(line, sizeof line, file)) {
        cs_span key = {line, strcspn(line, "\n")};
        if (key.size == 0 || !cs_batcher_add(batcher, key, 1))
            break;
        count--;
    }
    fclose(file);
    return count == 0;
}
