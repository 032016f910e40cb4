#include "server/peer/peer.h"

#include "server/base/log.h"

enum {
    MAX_PROBLEMS = 100,
    /* Longer than the pause between two tries at a sketch, or at connecting. */
    PROBLEM_LIFETIME_MS = 8000
};

static size_t find(const problem_list *list, cs_span sketch)
{
    size_t at = 0;
    while (at < list->count && !cs_span_is(sketch, list->items[at].sketch))
        at++;
    return at;
}

/* Other messages hold figures that change while the cause stays the same. */
static bool is_news(const cs_error *known, const cs_error *what)
{
    return known->status != what->status ||
           (what->status == CS_NETWORK && strcmp(known->message, what->message) != 0);
}

void problem_note(peer *other, cs_span sketch, const cs_error *what)
{
    problem_list *list = &other->problems;
    size_t at = find(list, sketch);
    if (at == MAX_PROBLEMS)
        return;
    if (at == list->count) {
        list->count++;
        list->items = must(reallocarray(list->items, list->count, sizeof *list->items));
        list->seen_ms = must(reallocarray(list->seen_ms, list->count, sizeof *list->seen_ms));
        list->items[at] = (peer_problem){0};
        memcpy(list->items[at].sketch, sketch.data, sketch.size);
    }
    peer_problem *problem = &list->items[at];
    bool news = is_news(&problem->error, what);
    if (news && sketch.size > 0)
        log_warning("peer %s: sketch %s: %s", other->address, problem->sketch, what->message);
    else if (news)
        log_warning("peer %s: %s", other->address, what->message);
    problem->error = *what;
    list->seen_ms[at] = peer_now_ms(other);
}

void problem_note_fork(peer *other, cs_span sketch)
{
    cs_error fork;
    cs_error_set(&fork, CS_CONFLICT,
                 "a part has forked, because a data directory was copied or restored; each side "
                 "keeps its own branch until the sketch is reset");
    problem_note(other, sketch, &fork);
}

void problems_clear(peer *other)
{
    free(other->problems.items);
    free(other->problems.seen_ms);
    other->problems = (problem_list){0};
}

void problems_tick(peer *other)
{
    problem_list *list = &other->problems;
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (other->greeted && peer_now_ms(other) - list->seen_ms[i] > PROBLEM_LIFETIME_MS)
            continue;
        list->items[kept] = list->items[i];
        list->seen_ms[kept++] = list->seen_ms[i];
    }
    list->count = kept;
}

bool problems_with_sketches(const peer *other)
{
    const problem_list *list = &other->problems;
    return list->count > 1 || (list->count == 1 && list->items[0].sketch[0] != '\0');
}
