/* Finding the heaviest of many items without moving them, and without allocating. */
#ifndef COMMON_BASE_SELECT_H
#define COMMON_BASE_SELECT_H

#include <stddef.h>

/* A size in the high bits, and whatever breaks its ties in the low ones. */
typedef unsigned __int128 cs_weight;

typedef cs_weight cs_weigher(const void *items, size_t index);

/* A weight that the `keep` heaviest of `count` items reach, and no other unless it ties with one of
 * them. `keep` is at least 1. Takes a pass over the items for each byte that decides. */
cs_weight cs_select(const void *items, size_t count, cs_weigher *weigh, size_t keep);

#endif
