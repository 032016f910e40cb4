/* The kernel for AVX2 with FMA: four keys to a vector, summed in doubles. */
#include "common/hash/kernels/lanes256.h"

#include "common/hash/kernels/doubles.h"
#include "common/hash/kernels/vector.h"

const cs_kernel cs_kernel_avx2 = {.name = "avx2", .prepare = prepare, .add = add};
