/* What the kernels are measured against. Each adds integer keys to depth x width counters. */
#ifndef TESTS_BENCH_KERNELS_BASELINES_H
#define TESTS_BENCH_KERNELS_BASELINES_H

#include "common/hash/hash.h"
#include "common/sketch/batch.h"

/* The paper's loop: one polynomial a row, by Horner's rule, split two for one. */
void paper_add(const cs_hash *hash, const cs_batch *batch, int64_t *counters);

/* The classic Count Sketch in m61: one polynomial for a row's bucket and another for its sign. */
void classic_add(const cs_hash *buckets, const cs_hash *signs, const cs_batch *batch,
                 int64_t *counters);

/* The limit: no hashing, only additions. `cells` has a run of `count` for each row in turn. */
void limit_add(const cs_hash *hash, const cs_cell *cells, size_t count, int64_t *counters);

#endif
