/* The kernels under test: the emulated IFMA one, then all that this CPU can run. */
#ifndef TESTS_UNIT_COMMON_SKETCH_EVERY_KERNEL_H
#define TESTS_UNIT_COMMON_SKETCH_EVERY_KERNEL_H

#include "common/hash/kernels/kernel.h"

extern const cs_kernel emulated_ifma;

/* NULL past the last. */
static inline const cs_kernel *tested_kernel(size_t index)
{
    return index == 0 ? &emulated_ifma : cs_kernel_at(index - 1);
}

#endif
