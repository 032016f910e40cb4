/* The grouper and its quick decoder, held against line_decode a line at a time. */
#ifndef TESTS_UNIT_SERVER_BASE_PLAIN_LINES_H
#define TESTS_UNIT_SERVER_BASE_PLAIN_LINES_H

#include "proto/lines/lines.h"
#include "server/base/grouper.h"

/* Returns how many lines the quick decoder took, and counts those that must not go to it. */
static inline size_t group_quickly(grouper *pile, cs_span rest, size_t max_line, size_t *special)
{
    size_t quick = 0;
    line_decoder decoder = {0};
    while (rest.size > 0) {
        cs_span line = cs_span_take_line(&rest);
        if (line.size > max_line || line_decode(&decoder, line) != LINE_UPDATE ||
            !grouper_add(pile, decoder.sketch, decoder.key, decoder.delta, 0) || decoder.ambiguous)
            ++*special;
        quick += grouper_add_lines(pile, &rest, max_line);
    }
    return quick;
}

/* Whether a group's batch is exactly the text's updates to its sketch, in their order. */
static inline bool is_whole_group(group each, cs_span rest, size_t max_line)
{
    cs_batch batch = each.batch;
    cs_reader keys = {.rest = batch.text};
    line_decoder plain = {0};
    size_t count = 0;
    while (rest.size > 0) {
        cs_span line = cs_span_take_line(&rest);
        if (line.size > max_line || line_decode(&plain, line) != LINE_UPDATE ||
            !cs_span_equal(plain.sketch, each.sketch))
            continue;
        if (count == batch.count || !cs_span_equal(plain.key, cs_read(&keys, batch.sizes[count])) ||
            plain.delta != (batch.deltas ? batch.deltas[count] : 1))
            return false;
        count++;
    }
    return count == batch.count && cs_read_all(&keys);
}

static inline bool groups_as_plainly(cs_span text, size_t max_line, size_t *quick)
{
    static grouper pile; /* used again, as in the daemon */
    grouper_clear(&pile);
    pile.misses = 0;
    size_t special = 0;
    *quick = group_quickly(&pile, text, max_line, &special);
    grouper_sort(&pile, 0);

    size_t updates = 0;
    line_decoder plain = {0};
    for (cs_span rest = text; rest.size > 0;) {
        cs_span line = cs_span_take_line(&rest);
        bool update = line.size <= max_line && line_decode(&plain, line) == LINE_UPDATE;
        updates += update;
        special -= !update || plain.ambiguous;
    }
    bool alike = special == 0 && updates == pile.count;
    for (size_t i = 0; alike && i < pile.group_count; i++)
        alike = is_whole_group(grouper_group(&pile, i), text, max_line);
    return alike;
}

#endif
