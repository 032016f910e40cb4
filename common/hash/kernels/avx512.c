/* The kernel for AVX-512F: eight keys to a vector, summed in doubles. */
#include "common/hash/kernels/lanes512.h"

#include "common/hash/kernels/doubles.h"
#include "common/hash/kernels/vector.h"

const cs_kernel cs_kernel_avx512 = {.name = "avx512", .prepare = prepare, .add = add};
