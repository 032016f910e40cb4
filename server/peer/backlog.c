#include "server/peer/peer.h"

#include "server/base/log.h"

enum {
    NAMES_SHOWN = 3
};

typedef struct refusal {
    char sketch[NAME_MAX_SIZE + 1];
    uint64_t seen_ms;
    UT_hash_handle hh;
} refusal;

static refusal *find_refusal(const backlog *owed, cs_span sketch)
{
    refusal *found;
    HASH_FIND(hh, owed->refused, sketch.data, (unsigned)sketch.size, found);
    return found;
}

static void forget_refusals(backlog *owed, uint64_t before_ms)
{
    refusal *each;
    refusal *next;
    HASH_ITER (hh, owed->refused, each, next) {
        if (each->seen_ms >= before_ms)
            continue;
        HASHMAP_REMOVE(owed->refused, each);
        free(each);
    }
}

void backlog_tick(peer *other)
{
    backlog *owed = &other->owed;
    if (owed->since_ms == 0 && (owed->refused || peer_latest_change(other) > owed->delivered))
        owed->since_ms = peer_now_ms(other);
}

void backlog_refuse(peer *other, cs_span sketch)
{
    if (!registry_lookup(&other->self->all.sketches, sketch))
        return;
    refusal *known = find_refusal(&other->owed, sketch);
    if (!known) {
        known = must_alloc(sizeof *known);
        memcpy(known->sketch, sketch.data, sketch.size);
        HASH_ADD(hh, other->owed.refused, sketch, (unsigned)sketch.size, known);
    }
    known->seen_ms = peer_now_ms(other);
    backlog_tick(other);
}

/* A peer that has lost its data wants parts that it once confirmed. */
void backlog_owe(peer *other, const entry *named, const cs_part *part)
{
    backlog *owed = &other->owed;
    if (part->changed_at <= owed->delivered && !find_refusal(owed, cs_span_of(named->name)))
        owed->delivered = part->changed_at - 1;
}

void backlog_confirm(peer *other)
{
    const send_state *round = &other->out;
    backlog *owed = &other->owed;
    owed->delivered = round->offered;
    if (round->offers_all)
        forget_refusals(owed, round->round_ms);
    if (!owed->refused)
        owed->since_ms = peer_latest_change(other) > owed->delivered ? round->round_ms : 0;
}

/* The first name from this one on that the peer is owed. */
static const entry *next_owed(const peer *other, const entry *named)
{
    while (named && !link_has_news(other, named, other->owed.delivered) &&
           !find_refusal(&other->owed, cs_span_of(named->name)))
        named = named->hh.next;
    return named;
}

bool backlog_is_empty(const peer *other)
{
    return !next_owed(other, other->self->all.sketches.entries);
}

/* As in "5 sketches (a, b, c, ...)". */
static void put_names(cs_buf *text, const peer *other)
{
    cs_buf names = {0};
    size_t count = 0;
    for (const entry *named = next_owed(other, other->self->all.sketches.entries); named;
         named = next_owed(other, named->hh.next), count++)
        if (count <= NAMES_SHOWN)
            cs_buf_printf(&names, "%s%s", count ? ", " : "",
                          count < NAMES_SHOWN ? named->name : "...");
    cs_buf_printf(text, "%zu sketch%s (%.*s)", count, count == 1 ? "" : "es", (int)names.size,
                  names.data);
    cs_buf_free(&names);
}

static const char *cause_of(const peer *other)
{
    const problem_list *problems = &other->problems;
    for (size_t i = 0; i < problems->count; i++)
        if (!other->accepted || find_refusal(&other->owed, cs_span_of(problems->items[i].sketch)))
            return problems->items[i].error.message;
    return "it did not answer in time";
}

void backlog_report(const peer *other)
{
    const options *settings = other->self->settings;
    cs_buf text = {0};
    put_names(&text, other);
    if (settings->no_storage)
        cs_buf_printf(&text, "; nothing is kept here (--no-storage)");
    else
        cs_buf_printf(&text, "; they stay in %s, for the next start to offer", settings->data_dir);
    log_error("peer %s: has not confirmed the changes to %.*s. The cause: %s", other->address,
              (int)text.size, text.data, cause_of(other));
    cs_buf_free(&text);
}

void backlog_free(backlog *owed)
{
    forget_refusals(owed, UINT64_MAX);
}
