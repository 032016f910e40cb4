/* Zeroed memory that costs nothing until it is written, so that a near-empty sketch is cheap. */
#ifndef COMMON_PAGES_H
#define COMMON_PAGES_H

#include <stddef.h>

/* `size` zeroed bytes, or NULL. The other calls take the same size. */
void *cs_pages_new(size_t size);
void cs_pages_free(void *pages, size_t size);

/* Zeroes the bytes, and returns to the system what memory it can. */
void cs_pages_zero(void *pages, size_t size);

/* Trades that thrift for fewer TLB misses, in memory that is going to fill up anyway. */
void cs_pages_make_huge(void *pages, size_t size);

#endif
