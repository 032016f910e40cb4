#include "server/stream/continuity.h"
#include "tests/unit/unit.h"

#define SECONDS(count) ((count)*UINT64_C(1000000))

static const position reached = {
    .identity = SECONDS(100), .sequence = 9, .latest_sequence = 7, .latest_us = SECONDS(200)};
static const position unstarted;
static const position renewed = {.identity = SECONDS(300)};

static const struct {
    const position *from;
    stream_extent log;
    uint64_t latest_us;
    const char *refusal; /* NULL if there is none */
    const position *to;  /* if there is none, or loss is accepted */
} resumptions[] = {
    {&reached, {SECONDS(100), 1, SECONDS(101), 9, 0}, SECONDS(200), NULL, &reached},
    {&reached, {SECONDS(100), 10, 0, 9, 0}, 0, NULL, &reached},
    {&reached, {SECONDS(300), 1, SECONDS(101), 20, 0}, SECONDS(200), NULL, &reached},
    {&reached, {SECONDS(300), 1, SECONDS(301), 20, 0}, SECONDS(302), "recreated", &renewed},
    {&reached, {SECONDS(300), 0, 0, 0, 0}, 0, "recreated", &renewed},
    {&reached, {SECONDS(100), 1, SECONDS(101), 8, 0}, SECONDS(200), "ends at message 8", &reached},
    {&reached, {SECONDS(100), 1, SECONDS(101), 20, 0}, SECONDS(250), "reused", &reached},
    {&unstarted, {SECONDS(300), 0, 0, 0, 0}, 0, NULL, &renewed},
    {&unstarted, {SECONDS(300), 1, SECONDS(299), 5, 0}, 0, NULL, &renewed},
    {&unstarted, {SECONDS(300), 1, SECONDS(101), 5, 0}, 0, "before its creation", &renewed},
};

START_TEST(a_position_resumes_only_in_its_own_log)
{
    const stream_extent *log = &resumptions[_i].log;
    const char *refusal = resumptions[_i].refusal;
    cs_error error;
    position at = *resumptions[_i].from;
    cs_status status = continuity_resume(&at, log, resumptions[_i].latest_us, false, &error);
    ck_assert_int_eq(status, refusal ? CS_CONFLICT : CS_OK);
    if (refusal) {
        ck_assert_ptr_nonnull(strstr(error.message, refusal));
        ck_assert(position_equal(&at, resumptions[_i].from));
        ck_assert_int_eq(continuity_resume(&at, log, resumptions[_i].latest_us, true, NULL), CS_OK);
    }
    ck_assert(position_equal(&at, resumptions[_i].to));
}

START_TEST(a_gap_is_sound_only_while_the_log_reaches_back_to_it)
{
    position at = reached;
    ck_assert(!continuity_bridge(&at, &(stream_extent){.first_sequence = 10}, 10, false, NULL));
    const stream_extent trimmed = {.first_sequence = 11};
    ck_assert_int_eq(continuity_bridge(&at, &trimmed, 10, false, NULL), CS_CONFLICT);
    ck_assert(position_equal(&at, &reached));
    ck_assert_int_eq(continuity_bridge(&at, &trimmed, 10, true, NULL), CS_OK);
    ck_assert_uint_eq(at.sequence, 10);
    ck_assert_uint_eq(at.floor, 10);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_position_resumes_only_in_its_own_log, 0, CS_COUNT_OF(resumptions));
    tcase_add_test(tests, a_gap_is_sound_only_while_the_log_reaches_back_to_it);
}
