#include "server/stream/extent.h"
#include "tests/unit/unit.h"

#include <stdio.h>

static json_value parse(const char *text)
{
    json_value root;
    ck_assert_int_eq(json_parse(cs_span_of(text), JSON_MAX_DEPTH, &root, NULL), CS_OK);
    return root;
}

static cs_status read_with(const char *settings, const char *filter, stream_extent *log)
{
    char text[512];
    snprintf(text, sizeof text,
             "{\"created\":\"2023-11-14T22:13:20Z\",\"config\":{\"retention\":\"limits\",%s},"
             "\"state\":{\"messages\":2,\"first_seq\":5,\"last_seq\":7,\"num_deleted\":1,"
             "\"first_ts\":\"2023-11-14T22:13:21Z\"},\"cluster\":{\"leader\":\"itself\"}}",
             settings);
    return extent_read(parse(text), filter, log, NULL);
}

/* The creation time goes into the ids of parts, so every release must round it alike. */
static const struct {
    const char *text;
    uint64_t time_us;
} times[] = {
    {"\"2023-11-14T22:13:20Z\"", 1700000000000000},
    {"\"2023-11-14T22:13:20.081Z\"", 1700000000081000},
    {"\"2023-11-14T22:13:20.000001999Z\"", 1700000000000001},
    {"\"2023-11-14T16:43:20.999999999-05:30\"", 1700000000999999},
    {"\"0001-01-01T00:00:00Z\"", 0},
    {"\"2023-11-14T22:13:20\"", 0},
    {"1700000000", 0},
};

START_TEST(times_are_rounded_down_to_microseconds)
{
    ck_assert_uint_eq(extent_read_time(parse(times[_i].text)), times[_i].time_us);
}

START_TEST(the_state_and_the_limits_are_read)
{
    stream_extent log;
    ck_assert(!read_with("\"consumer_limits\":{\"inactive_threshold\":9}", ">", &log));
    ck_assert_uint_eq(log.first_us - log.created_us, 1000000);
    ck_assert(log.first_sequence == 5 && log.last_sequence == 7 && log.deleted == 1);
    ck_assert(log.trimmed && !log.clustered && log.consumer_idle_ns == 9);
    ck_assert(!read_with("\"first_seq\":5,\"max_msgs_per_subject\":-1", ">", &log));
    ck_assert(!log.trimmed);
    ck_assert_int_eq(read_with("\"allow_msg_ttl\":true", ">", &log), CS_UNSUPPORTED);
    ck_assert_int_eq(read_with("\"allow_rollup_hdrs\":true", ">", &log), CS_UNSUPPORTED);
}

static const struct {
    const char *settings;
    const char *filter;
    bool excluded;
} filters[] = {
    {"\"subjects\":[\"a.*\"]", "a.0", false},
    {"\"subjects\":[\"a.*\"]", ">", false},
    {"\"subjects\":[\"a.*\"]", "*.b", false},
    {"\"subjects\":[\"a.*\"]", "a", true},
    {"\"subjects\":[\"a.*\"]", "a.0.1", true},
    {"\"subjects\":[\"a.*\"]", "aa.0", true},
    {"\"subjects\":[\"b\",\"a.\\u003e\"]", "a.0.1", false},
    {"\"subjects\":[\"b\",\"a.\\u003e\"]", "a", true},
    {"\"subjects\":[\"b\"]", "b.>", true},
    {"\"subjects\":[\"b\"],\"sources\":[{}]", "a", false},
    {"\"mirror\":{}", "a", false},
};

START_TEST(a_filter_must_be_able_to_match)
{
    stream_extent log;
    ck_assert(!read_with(filters[_i].settings, filters[_i].filter, &log));
    ck_assert_int_eq(log.excludes_filter, filters[_i].excluded);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, times_are_rounded_down_to_microseconds, 0, CS_COUNT_OF(times));
    tcase_add_test(tests, the_state_and_the_limits_are_read);
    tcase_add_loop_test(tests, a_filter_must_be_able_to_match, 0, CS_COUNT_OF(filters));
}
