#include "server/stream/identity.h"
#include "tests/unit/unit.h"

#define SECONDS(count) ((count)*UINT64_C(1000000))
#define OLD SECONDS(100)
#define NEW SECONDS(300)

static const position unstarted;
static const position idle = {.identity = OLD};
static const position early = {
    .identity = OLD, .sequence = 9, .latest_sequence = 7, .latest_us = SECONDS(200)};
static const position late = {
    .identity = OLD, .sequence = 9, .latest_sequence = 7, .latest_us = SECONDS(310)};
static const position renewed = {.identity = NEW};

static const stream_extent unchanged = {.created_us = OLD, .first_us = SECONDS(101)};
static const stream_extent aged = {.created_us = OLD, .trimmed = true};
static const stream_extent empty = {.created_us = NEW};
static const stream_extent young = {.created_us = NEW, .first_us = SECONDS(320)};
static const stream_extent redated = {.created_us = NEW, .first_us = SECONDS(101)};
static const stream_extent just_redated = {.created_us = NEW, .first_us = NEW - 1};
static const stream_extent skewed = {.created_us = NEW, .first_us = NEW - 1, .clustered = true};
static const stream_extent opaque = {.created_us = NEW, .first_us = SECONDS(320), .trimmed = true};

static const struct {
    const position *from;
    const stream_extent *log;
    anchors found;
    const char *refusal; /* NULL if there is none */
    const position *to;  /* if there is none, or loss is accepted; NULL if that is no help */
    unsigned caveats;
    const char *anchor; /* that is then missing */
} cases[] = {
    {&early, &unchanged, {0, 0}, NULL, &early, 0, ">"},
    {&early, &unchanged, {OLD, 0}, NULL, &early, 0, NULL},
    {&early, &aged, {0, 0}, NULL, &early, 0, "p.0"},
    {&early, &redated, {0, 0}, NULL, &early, CAVEAT_REDATED, "p.0"},
    {&late, &opaque, {0, 0}, NULL, &late, CAVEAT_REDATED, "p.0"},
    {&early, &opaque, {OLD, 0}, NULL, &early, CAVEAT_REDATED, NULL},
    {&idle, &empty, {0, OLD}, NULL, &idle, CAVEAT_REDATED, NULL},

    {&early, &young, {0, 0}, "recreated after", &renewed, 0, ">"},
    {&early, &empty, {0, 0}, "recreated after", &renewed, 0, ">"},
    {&early, &opaque, {NEW, 0}, "recreated", &renewed, 0, NULL},
    {&early, &opaque, {0, 0}, "or given a new", &renewed, CAVEAT_GUESSED, "p.0"},

    {&early, &aged, {NEW, 0}, "share no subject", &early, CAVEAT_DISPUTED, "p.0"},
    {&early, &aged, {0, NEW}, "counted twice", NULL, 0, NULL},
    {&unstarted, &opaque, {OLD, NEW}, "share no subject", &renewed, CAVEAT_DISPUTED, NULL},

    {&unstarted, &empty, {0, 0}, NULL, &renewed, 0, ">"},
    {&unstarted, &young, {0, 0}, NULL, &renewed, 0, ">"},
    {&unstarted, &skewed, {0, 0}, NULL, &renewed, 0, ">"},
    {&unstarted, &young, {OLD, 0}, NULL, &idle, CAVEAT_REDATED, NULL},
    {&unstarted, &opaque, {0, OLD}, NULL, &idle, CAVEAT_REDATED, NULL},
    {&unstarted, &redated, {0, 0}, "before its creation", &renewed, CAVEAT_GUESSED, "p.0"},
    {&unstarted, &just_redated, {0, 0}, "before its creation", &renewed, CAVEAT_GUESSED, "p.0"},
    {&unstarted, &opaque, {0, 0}, "lost its first", &renewed, CAVEAT_GUESSED, "p.0"},
};

START_TEST(an_identity_is_settled_only_on_evidence)
{
    const stream_extent *log = cases[_i].log;
    const anchors *found = &cases[_i].found;
    position at = *cases[_i].from;
    unsigned caveats = 0;
    cs_error error;
    cs_status status = identity_settle(&at, log, found, false, &caveats, &error);
    if (cases[_i].refusal) {
        ck_assert_int_eq(status, CS_CONFLICT);
        ck_assert_ptr_nonnull(strstr(error.message, cases[_i].refusal));
        ck_assert(position_equal(&at, cases[_i].from));
        status = identity_settle(&at, log, found, true, &caveats, NULL);
    }
    ck_assert_int_eq(status, cases[_i].to ? CS_OK : CS_CONFLICT);
    ck_assert_uint_eq(caveats, cases[_i].caveats);
    if (status == CS_OK) {
        ck_assert(position_equal(&at, cases[_i].to));
        ck_assert_pstr_eq(identity_missing_anchor(at.identity, log, found, "p.0"),
                          cases[_i].anchor);
    }
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_identity_is_settled_only_on_evidence, 0, CS_COUNT_OF(cases));
}
