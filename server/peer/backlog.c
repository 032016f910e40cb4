#include "server/peer/peer.h"

#include "server/base/log.h"

enum {
    MAX_REFUSALS = 1024,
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
    if (!known && HASH_COUNT(other->owed.refused) == MAX_REFUSALS) {
        other->owed.more_refused = true;
        other->owed.overflowed_ms = peer_now_ms(other);
        return;
    }
    if (!known) {
        known = must_alloc(sizeof *known);
        memcpy(known->sketch, sketch.data, sketch.size);
        HASH_ADD(hh, other->owed.refused, sketch, (unsigned)sketch.size, known);
    }
    known->seen_ms = peer_now_ms(other);
    backlog_tick(other);
}

bool backlog_is_refused(const peer *other, cs_span sketch)
{
    return find_refusal(&other->owed, sketch) != NULL;
}

void backlog_put_refused(const peer *other, cs_buf *names)
{
    for (const refusal *each = other->owed.refused; each; each = each->hh.next)
        cs_buf_put_string(names, cs_span_of(each->sketch));
}

bool backlog_has_lost_track(const peer *other)
{
    return other->owed.more_refused && HASH_COUNT(other->owed.refused) < MAX_REFUSALS / 2;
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
    if (round->retrying)
        forget_refusals(owed, round->round_ms);
    if (round->since == 0 && owed->overflowed_ms < round->round_ms)
        owed->more_refused = false;
    if (!owed->refused && !owed->more_refused)
        owed->since_ms = peer_latest_change(other) > owed->delivered ? round->round_ms : 0;
}

/* The first name from this one back that has changes which the peer has not confirmed. */
static const entry *next_unconfirmed(const peer *other, const entry *named)
{
    recency_kind kind = peer_interest(other);
    for (; named && named->changed[kind].at > other->owed.delivered;
         named = named->changed[kind].older)
        if (link_shares(other, named) && !backlog_is_refused(other, cs_span_of(named->name)))
            return named;
    return NULL;
}

static const entry *first_unconfirmed(const peer *other)
{
    return next_unconfirmed(other, other->self->all.sketches.orders[peer_interest(other)].newest);
}

bool backlog_is_empty(const peer *other)
{
    return !other->owed.refused && !other->owed.more_refused && !first_unconfirmed(other);
}

/* A number of names, and the first few of them in order. */
typedef struct sample {
    size_t count;
    const char *first[NAMES_SHOWN + 1];
} sample;

static void add_name(sample *names, const char *name)
{
    size_t at = CS_MIN(names->count, NAMES_SHOWN);
    for (; at > 0 && strcmp(name, names->first[at - 1]) < 0; at--)
        names->first[at] = names->first[at - 1];
    names->first[at] = name;
    names->count++;
}

/* As in "5 sketches (a, b, c, ...)". */
static void put_names(cs_buf *text, const peer *other)
{
    sample names = {0};
    for (const refusal *each = other->owed.refused; each; each = each->hh.next)
        add_name(&names, each->sketch);
    for (const entry *named = first_unconfirmed(other); named;
         named = next_unconfirmed(other, named->changed[peer_interest(other)].older))
        add_name(&names, named->name);

    cs_buf_printf(text, "%s%zu sketch%s (", other->owed.more_refused ? "over " : "", names.count,
                  names.count == 1 ? "" : "es");
    for (size_t i = 0; i < CS_MIN(names.count, NAMES_SHOWN + 1); i++)
        cs_buf_printf(text, "%s%s", i ? ", " : "", i < NAMES_SHOWN ? names.first[i] : "...");
    cs_buf_printf(text, ")");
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
