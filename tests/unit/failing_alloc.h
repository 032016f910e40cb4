/*
 * Makes allocations fail on demand. A test that links `failing_alloc` has the allocators of its own
 * code and of static libraries wrapped by the linker; shared libraries keep the real ones. Only the
 * calling thread is affected, so a mock server on another thread runs undisturbed.
 */
#ifndef TESTS_UNIT_FAILING_ALLOC_H
#define TESTS_UNIT_FAILING_ALLOC_H

#include <stdbool.h>
#include <stddef.h>

/* Lets `successes` allocations through, then fails the next one, or with `lasting` all the rest. */
void failing_alloc_start(size_t successes, bool lasting);

/* Lets allocations through again. Returns whether one has failed since the start. */
bool failing_alloc_stop(void);

/* Whether one has failed since the start. */
bool failing_alloc_struck(void);

/*
 * Runs `scenario` with its first allocation failing, then its second, and so on until it runs
 * clear; then likewise with memory staying out. Returns the allocations of a clear run. The
 * scenario asserts what each failure must look like, and the sanitizer build finds its leaks.
 */
size_t failing_alloc_sweep(void (*scenario)(void *context), void *context);

#endif
