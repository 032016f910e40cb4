/* Zeroed memory that costs nothing until it is written, so that a near-empty sketch is cheap. */
#ifndef COMMON_BASE_PAGES_H
#define COMMON_BASE_PAGES_H

#include <stddef.h>

/* `size` zeroed bytes, or NULL. The other calls take the same size. */
void *cs_pages_new(size_t size);
void cs_pages_free(void *pages, size_t size);

/* Trades that thrift for fewer TLB misses, in memory that is going to fill up anyway. */
void cs_pages_make_huge(void *pages, size_t size);

#endif
