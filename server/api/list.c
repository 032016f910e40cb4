/*
 * The list of sketches, written a little at a time, since there may be millions.
 *
 * By name, it follows the registry's own order. By size there is no order to follow: keeping one
 * would cost every update. So it first looks at all names, and keeps the page's worth that come
 * next.
 */
#include "common/base/text.h"
#include "io/clock.h"
#include "proto/answers/query.h"
#include "proto/text/scan.h"
#include "server/api/call.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    PAGE_SIZE = 1000,
    RANKED_PER_STEP = 512,
    WRITTEN_PER_STEP = 16
};

typedef enum order {
    BY_NAME,
    BY_MEMORY,
    BY_RESERVATION
} order;

/* A position in the list: no entry can be held between turns. By name, every size is 0. */
typedef struct place {
    uint64_t size;
    char name[NAME_MAX_SIZE + 2]; /* text that is cut to fit still sorts as it did */
} place;

typedef struct listing {
    api_sequel base;
    registry *sketches;
    bool v2;
    order sort;
    place prefix;
    place after; /* the last that was written, at first by an earlier page */
    size_t limit;
    size_t written;

    /* By size only. */
    bool ranking;
    place seen;    /* the last that was looked at */
    place *ranked; /* room for two pages; after a cut, one page and the place that follows it */
    size_t count;
    bool was_cut;
    size_t taken;
} listing;

static place place_of(uint64_t size, cs_span name)
{
    place at = {size, ""};
    memcpy(at.name, name.data, CS_MIN(name.size, sizeof at.name - 1));
    return at;
}

static int compare_places(const void *left, const void *right)
{
    const place *a = left;
    const place *b = right;
    return a->size != b->size ? (a->size > b->size ? -1 : 1) : strcmp(a->name, b->name);
}

static entry *if_listed(const listing *job, entry *named)
{
    const char *prefix = job->prefix.name;
    return named && strncmp(named->name, prefix, strlen(prefix)) == 0 ? named : NULL;
}

static entry *first_after(const listing *job, const char *name)
{
    const char *from = strcmp(name, job->prefix.name) > 0 ? name : job->prefix.name;
    entry *named = registry_first(job->sketches, cs_span_of(from));
    return if_listed(job, named && strcmp(named->name, name) == 0 ? registry_next(named) : named);
}

static void cut(listing *job)
{
    qsort(job->ranked, job->count, sizeof *job->ranked, compare_places);
    job->was_cut = job->count > job->limit;
    job->count = CS_MIN(job->count, job->limit + 1);
}

static void rank(listing *job, const entry *named)
{
    const place *last = job->was_cut ? &job->ranked[job->limit] : NULL;
    uint64_t size = job->sort == BY_MEMORY ? named->memory : named->reservation;
    if (last && size <= last->size) /* and its name is the later */
        return;
    place at = place_of(size, cs_span_of(named->name));
    if (compare_places(&at, &job->after) > 0)
        job->ranked[job->count++] = at;
    if (job->count == 2 * (job->limit + 1))
        cut(job);
}

static void rank_some(listing *job)
{
    entry *named = first_after(job, job->seen.name);
    for (size_t i = 1; named; i++, named = if_listed(job, registry_next(named))) {
        rank(job, named);
        if (i == RANKED_PER_STEP) {
            job->seen = place_of(0, cs_span_of(named->name));
            return;
        }
    }
    cut(job);
    job->ranking = false;
}

/* The place after the last that was written. False if there is none. */
static bool find_next(listing *job, place *next)
{
    if (job->sort != BY_NAME) {
        if (job->taken < job->count)
            *next = job->ranked[job->taken];
        return job->taken < job->count;
    }
    const entry *named = first_after(job, job->after.name);
    if (named)
        *next = place_of(0, cs_span_of(named->name));
    return named != NULL;
}

/* One that has gone since it was ranked is left out. */
static void put_sketch(listing *job, const char *name, cs_buf *body)
{
    uint64_t now_us = clock_unix_us();
    entry *named;
    if (registry_find(job->sketches, cs_span_of(name), now_us, &named, NULL) != CS_OK)
        return;
    if (job->written++ > 0)
        cs_buf_put_u8(body, ',');
    answer_subject subject = subject_of(named, now_us, job->v2);
    if (answer_describe(&subject, cs_span_of(""), 0, body, NULL) == CS_OK)
        body->size--; /* its line feed */
}

static void put_end(const listing *job, bool more, cs_buf *body)
{
    if (!job->v2)
        cs_buf_printf(body, "]}\n");
    else if (!more)
        cs_buf_printf(body, "],\"next\":null}\n");
    else if (job->sort == BY_NAME)
        cs_buf_printf(body, "],\"next\":\"%s\"}\n", job->after.name);
    else
        cs_buf_printf(body, "],\"next\":\"%" PRIu64 "-%s\"}\n", job->after.size, job->after.name);
}

static bool extend(api_sequel *sequel, cs_buf *body)
{
    listing *job = CONTAINER_OF(sequel, listing, base);
    if (job->ranking) {
        rank_some(job);
        return true;
    }
    for (size_t i = 0; i < WRITTEN_PER_STEP; i++, job->taken++) {
        place next;
        bool more = find_next(job, &next);
        if (!more || job->taken == job->limit) {
            put_end(job, more, body);
            return false;
        }
        put_sketch(job, next.name, body);
        job->after = next;
    }
    return true;
}

static void free_listing(api_sequel *sequel)
{
    listing *job = CONTAINER_OF(sequel, listing, base);
    free(job->ranked);
    free(job);
}

static order take_sort(query *asked)
{
    static const char *const names[] = {
        [BY_NAME] = "name", [BY_MEMORY] = "memory", [BY_RESERVATION] = "reserved"};
    cs_span text = cs_span_of(names[BY_NAME]);
    query_text(asked, "sort", &text);
    for (order each = 0; each < CS_COUNT_OF(names); each++)
        if (cs_span_is(text, names[each]))
            return each;
    query_refuse(asked, "sort", "it must be name, memory or reserved, not \"%s\"", CS_SHOW(text));
    return BY_NAME;
}

static place take_after(query *asked, order sort)
{
    cs_span text = cs_span_of("");
    uint64_t size = sort == BY_NAME ? 0 : UINT64_MAX;
    query_text(asked, "after", &text);
    if (sort != BY_NAME && text.size > 0 && !cs_parse_u64(scan_field(&text, '-'), &size))
        query_refuse(asked, "after", "it must be the next of an earlier page in the same order");
    return place_of(size, text);
}

static void take_page(query *asked, listing *job)
{
    cs_span prefix = cs_span_of("");
    int64_t limit = PAGE_SIZE;
    query_text(asked, "prefix", &prefix);
    query_integer(asked, "limit", 1, PAGE_SIZE, &limit);
    /* A NUL would end the prefix early. No name holds one, or a space. */
    job->prefix = place_of(0, memchr(prefix.data, 0, prefix.size) ? cs_span_of(" ") : prefix);
    job->limit = (size_t)limit;
    job->sort = take_sort(asked);
    job->after = take_after(asked, job->sort);
}

cs_status handle_list(call *c)
{
    listing job = {{extend, free_listing, .buffers = &c->self->buffers},
                   call_sketches(c),
                   c->v2,
                   .limit = SIZE_MAX};
    query asked = query_parse(c->parameters, c->error);
    if (c->v2)
        take_page(&asked, &job);
    cs_status status = query_check(&asked);
    query_free(&asked);
    if (status != CS_OK)
        return status;

    job.ranking = job.sort != BY_NAME;
    if (job.ranking)
        job.ranked = must_alloc(2 * (job.limit + 1) * sizeof *job.ranked);
    cs_buf_printf(&c->reply->body, "{\"sketches\":[");
    c->reply->sequel = memcpy(must_alloc(sizeof job), &job, sizeof job);
    return CS_OK;
}
