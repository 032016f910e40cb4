/* A slow, plain sketch to shadow the fast one, and helpers for the tests of this folder. */
#ifndef TESTS_UNIT_COMMON_SKETCH_MODEL_H
#define TESTS_UNIT_COMMON_SKETCH_MODEL_H

#include "common/sketch/sketch.h"
#include "tests/unit/unit.h"

/* The definition of the hash, with none of the library's arithmetic. */
cs_cell model_cell(const cs_hash *hash, size_t row, uint64_t id);

/* Adds to counters that are too long to overflow. Returns whether those it changed fit 64 bits. */
bool model_add(const cs_hash *hash, __int128 *counters, uint64_t id, int64_t delta);

/* Asserts that the sketch has these counters, and that its bound holds. */
void assert_matches_model(const cs_sketch *sketch, const __int128 *counters);

/* These assert that they succeed. */
cs_sketch *new_sketch(cs_params params);

/* Replaces a sketch with an empty one like it. */
void renew(cs_sketch **sketch);
void add_text(cs_sketch *sketch, const char *key, int64_t delta);

/* Call it after writing to the counters directly. */
void measure(cs_sketch *sketch);

bool same_counters(const cs_sketch *a, const cs_sketch *b);
bool is_candidate(const cs_sketch *sketch, cs_span key);

#endif
