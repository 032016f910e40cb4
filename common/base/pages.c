#include "common/base/pages.h"

#include <stdlib.h>
#include <sys/mman.h>

enum {
    /* From here on calloc will not do: it clears recycled memory by writing to all of it. */
    MAPPED_SIZE = 128 * 1024,
    HUGE_PAGE_SIZE = 2 * 1024 * 1024
};

void *cs_pages_new(size_t size)
{
    if (size < MAPPED_SIZE)
        return calloc(1, size);
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

void cs_pages_free(void *pages, size_t size)
{
    if (size < MAPPED_SIZE)
        free(pages);
    else if (pages)
        munmap(pages, size);
}

void cs_pages_make_huge(void *pages, size_t size)
{
    if (size >= HUGE_PAGE_SIZE)
        madvise(pages, size, MADV_HUGEPAGE);
}
