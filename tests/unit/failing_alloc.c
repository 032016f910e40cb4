#include "tests/unit/failing_alloc.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>

static _Thread_local struct plan {
    bool armed;
    bool lasting;
    bool struck;
    size_t successes;
} plan;

void failing_alloc_start(size_t successes, bool lasting)
{
    plan = (struct plan){.armed = true, .lasting = lasting, .successes = successes};
}

bool failing_alloc_stop(void)
{
    plan.armed = false;
    return plan.struck;
}

bool failing_alloc_struck(void)
{
    return plan.struck;
}

static size_t sweep(void (*scenario)(void *context), void *context, bool lasting)
{
    for (size_t successes = 0;; successes++) {
        failing_alloc_start(successes, lasting);
        scenario(context);
        if (!failing_alloc_stop())
            return successes;
    }
}

size_t failing_alloc_sweep(void (*scenario)(void *context), void *context)
{
    sweep(scenario, context, false);
    return sweep(scenario, context, true);
}

static bool must_fail(void)
{
    if (!plan.armed)
        return false;
    if (plan.successes > 0) {
        plan.successes--;
        return false;
    }
    plan.armed = plan.lasting;
    plan.struck = true;
    errno = ENOMEM;
    return true;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): types and lists cannot be parenthesised. */
#define WRAP(type, name, failure, parameters, arguments)        \
    type __real_##name parameters;                              \
    type __wrap_##name parameters;                              \
    type __wrap_##name parameters                               \
    {                                                           \
        return must_fail() ? failure : __real_##name arguments; \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

WRAP(void *, malloc, NULL, (size_t size), (size))
WRAP(void *, calloc, NULL, (size_t count, size_t size), (count, size))
WRAP(void *, realloc, NULL, (void *old, size_t size), (old, size))
WRAP(void *, aligned_alloc, NULL, (size_t alignment, size_t size), (alignment, size))
WRAP(int, posix_memalign, ENOMEM, (void **out, size_t alignment, size_t size),
     (out, alignment, size))
WRAP(char *, strdup, NULL, (const char *text), (text))
WRAP(char *, strndup, NULL, (const char *text, size_t size), (text, size))
WRAP(void *, mmap, MAP_FAILED, (void *at, size_t size, int access, int flags, int fd, off_t offset),
     (at, size, access, flags, fd, offset))

/* Check is often a static library, and allocates at every assertion: it must be let through. */
void __real__mark_point(const char *file, int line);
void __wrap__mark_point(const char *file, int line);
void __real__ck_assert_failed(const char *file, int line, const char *expression,
                              const char *format, ...);
void __wrap__ck_assert_failed(const char *file, int line, const char *expression,
                              const char *format, ...) __attribute__((format(printf, 4, 5)));

void __wrap__mark_point(const char *file, int line)
{
    bool armed = plan.armed;
    plan.armed = false;
    __real__mark_point(file, line);
    plan.armed = armed;
}

void __wrap__ck_assert_failed(const char *file, int line, const char *expression,
                              const char *format, ...)
{
    char message[1024];
    va_list values;
    va_start(values, format);
    if (format)
        vsnprintf(message, sizeof message, format, values);
    va_end(values);
    plan.armed = false;
    __real__ck_assert_failed(file, line, expression, "%s", format ? message : expression);
}
