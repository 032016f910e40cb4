/* The input is read as a file, and again with its size and checksum made right. */
#include "tests/fuzz/merging.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    SIZE_OFFSET = 12,
    SMALLEST_FILE = 28
};

/* Into a sketch of its own shape, then after a reset, then into one of half the width. */
static void merge(const cs_file *file)
{
    uint64_t now_ms = file->time_ms % (UINT64_C(1) << 42);
    for (int trial = 0; trial < 3; trial++) {
        cs_shape shape = file->shape;
        if (trial == 2)
            shape.params.width = CS_MAX(2, shape.params.width / 2);
        cs_writer writer = {.id = 1};
        cs_parts parts;
        cs_merged merged;
        cs_parts_init(&parts, cs_span_of("fuzz"), &writer);
        cs_parts_create(&parts, &shape, 1);
        if (trial == 1)
            cs_parts_reset(&parts, now_ms * 1000);
        if (cs_merge_file(&parts, file, now_ms, &merged, NULL) == CS_OK) {
            require(cs_merge_file(&parts, file, now_ms, &merged, NULL) == CS_OK);
            require(merged.taken == 0);
        }
        cs_merge_weighted(&parts, file, trial - 1, now_ms * 1000, NULL);
        check_round_trip(&parts, now_ms);
        cs_parts_free(&parts);
    }
}

static void try_file(cs_span bytes)
{
    cs_file file;
    if (cs_file_read(bytes, &file, NULL) == CS_OK && is_affordable(&file.shape))
        merge(&file);
    cs_file_free(&file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    cs_span bytes = {(const char *)data, size};
    try_file(bytes);
    if (size < SMALLEST_FILE)
        return 0;

    cs_blob *mended = cs_blob_new(bytes);
    uint64_t field = size;
    memcpy(mended->data + SIZE_OFFSET, &field, sizeof field);
    field = XXH3_64bits(mended->data, size - sizeof field);
    memcpy(mended->data + size - sizeof field, &field, sizeof field);
    try_file(cs_blob_span(mended));
    cs_blob_release(mended);
    return 0;
}
