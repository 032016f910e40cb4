/* A plain table of true counts, and holding a sketch's parts against it. */
#ifndef TESTS_UNIT_TRUTH_H
#define TESTS_UNIT_TRUTH_H

#include "common/replica/parts.h"
#include "tests/unit/unit.h"

enum {
    TRUTH_KEYS = 1000 /* the keys are the integers below this */
};

typedef struct truth {
    int64_t counts[TRUTH_KEYS];
} truth;

/* Aborts the test, naming the seed, unless all that the sketch's answers call certain is so: every
 * count, the total, F2 and what a top list says of the keys that it leaves out. Returns whether the
 * sketch is exact. */
bool assert_certainties(cs_parts *parts, const truth *expected, uint64_t seed);

#endif
