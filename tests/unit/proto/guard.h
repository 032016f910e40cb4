/* Input that ends at a guard page, so that a parser that reads past its end crashes the test. */
#ifndef TESTS_UNIT_PROTO_GUARD_H
#define TESTS_UNIT_PROTO_GUARD_H

#include "common/base/bytes.h"
#include "tests/unit/unit.h"

#include <sys/mman.h>

/* A string literal, NULs included. */
#define BYTES(literal)               \
    {                                \
        literal, sizeof(literal) - 1 \
    }

/* A copy of `text` that lasts until the next call. */
static inline cs_span guarded(cs_span text)
{
    const size_t room = 1 << 20; /* a multiple of every page size */
    static char *pages;
    if (!pages) {
        pages = mmap(NULL, 2 * room, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        ck_assert(pages != MAP_FAILED && mprotect(pages + room, room, PROT_NONE) == 0);
    }
    if (text.size > room)
        ck_abort_msg("the text does not fit before the guard page");
    return (cs_span){memcpy(pages + room - text.size, text.data, text.size), text.size};
}

#define assert_mentions(message, part) \
    ck_assert_msg(!*(part) || strstr(message, part), "\"%s\" lacks \"%s\"", message, part)

#endif
