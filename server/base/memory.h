/*
 * Allocation for the daemon's own bookkeeping.
 *
 * Whatever a client can make large is checked against a limit, and its allocation may fail with an
 * error. If even a small record cannot be had, the daemon stops: all it acknowledged is on disk.
 */
#ifndef SERVER_BASE_MEMORY_H
#define SERVER_BASE_MEMORY_H

#include <stddef.h>

_Noreturn void memory_exhausted(void);

/* Returns `allocation`, unless it is NULL. */
__attribute__((returns_nonnull)) void *must(void *allocation);

/* Zeroed. */
__attribute__((malloc, returns_nonnull)) void *must_alloc(size_t size);

#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#endif
