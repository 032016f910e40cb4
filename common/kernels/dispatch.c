#include "common/kernels/kernel.h"
#include "common/sketch.h"

#include <stdlib.h>

const cs_kernel *cs_kernel_in_use(void)
{
    static const cs_kernel portable = {"portable"};
    return &portable;
}

const char *cs_kernel_name(void)
{
    return cs_kernel_in_use()->name;
}

cs_status cs_kernel_check(cs_error *error)
{
    const char *forced = getenv("SKETCHD_KERNEL");
    if (forced && *forced && strcmp(forced, cs_kernel_name()) != 0)
        return cs_fail(error, CS_INVALID, "SKETCHD_KERNEL names no kernel: \"%s\"", forced);
    return CS_OK;
}

void cs_kernel_add(const cs_kernel *kernel, const cs_hash *hash, cs_block *block, int64_t *counters)
{
    (void)kernel;
    for (size_t i = 0; i < block->count; i++) {
        cs_cell cells[CS_MAX_DEPTH];
        int64_t delta = block->deltas ? block->deltas[i] : 1;
        cs_hash_cells(hash, block->ids[i], cells);
        for (size_t row = 0; row < hash->depth; row++) {
            block->cells[row][i] = cells[row];
            counters[row * hash->width + cs_cell_bucket(cells[row])] +=
                delta * (1 - 2 * cs_cell_negative(cells[row]));
        }
    }
}
