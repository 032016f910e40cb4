#include "server/stream/continuity.h"
#include "tests/unit/unit.h"

#define SECONDS(count) ((count)*UINT64_C(1000000))

static const position reached = {
    .identity = SECONDS(100), .sequence = 9, .latest_sequence = 7, .latest_us = SECONDS(200)};

static const struct {
    uint64_t last_sequence;
    uint64_t latest_us;
    const char *refusal; /* NULL if there is none */
} resumptions[] = {
    {9, SECONDS(200), NULL},      {9, 0, NULL},
    {20, SECONDS(200), NULL},     {8, SECONDS(200), "ends at message 8"},
    {20, SECONDS(250), "reused"},
};

START_TEST(a_position_resumes_only_in_its_own_history)
{
    const stream_extent log = {.last_sequence = resumptions[_i].last_sequence};
    uint64_t latest_us = resumptions[_i].latest_us;
    const char *refusal = resumptions[_i].refusal;
    cs_error error;
    cs_status status = continuity_resume(&reached, &log, latest_us, false, &error);
    ck_assert_int_eq(status, refusal ? CS_CONFLICT : CS_OK);
    ck_assert(!refusal || strstr(error.message, refusal));
    ck_assert_int_eq(continuity_resume(&reached, &log, latest_us, true, NULL), CS_OK);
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
    tcase_add_loop_test(tests, a_position_resumes_only_in_its_own_history, 0,
                        CS_COUNT_OF(resumptions));
    tcase_add_test(tests, a_gap_is_sound_only_while_the_log_reaches_back_to_it);
}
