#include "proto/text/timestamp.h"
#include "tests/unit/proto/guard.h"

#include <stdlib.h>
#include <time.h>

#define NOON "2026-12-21T12:00:00Z"
#define NOON_MS UINT64_C(1797854400000)

static void expect(timestamp_rules rules, const char *text, const char *utc)
{
    uint64_t unix_ms = 0;
    timestamp_result result = timestamp_read(&rules, guarded(cs_span_of(text)), &unix_ms);
    ck_assert_msg(result == TIMESTAMP_OK, "%s gives %d", text, result);
    ck_assert_str_eq(timestamp_format((char[32]){0}, unix_ms), utc);
}

START_TEST(reads_each_spelling)
{
    static const char *const spellings[][2] = {
        {NOON, NOON},
        {"2026-12-21t12:00:00z", NOON},
        {"2026-12-21 12:00", NOON},
        {"2026-12-21 13:00:00+01", NOON},
        {"2026-12-21T06:30:00-05:30", NOON},
        {"2026-12-21 12:00:00 +0000 UTC", NOON},
        {"2026-12-21 13:00:00 +0100 CET", NOON},
        {"2026-12-21 12:00:00,25", "2026-12-21T12:00:00.250Z"},
        {"2026-12-21T12:00:00.999999999Z", "2026-12-21T12:00:00.999Z"},
        {"2026-12-20T24:00:00Z", "2026-12-21T00:00:00Z"},
        {"2016-12-31T23:59:60Z", "2016-12-31T23:59:59Z"},
        {"20261221T120000Z", NOON},
        {"20261221", "2026-12-21T00:00:00Z"},
        {"2026/12/21 12:00:00", NOON},
        {"21/Dec/2026:04:00:00 -0800", NOON},
        {"[21/Dec/2026:12:00:00 +0000]", NOON},
        {"Mon, 21 Dec 2026 12:00:00 GMT", NOON},
        {"Mon Dec 21 12:00:00 UTC 2026", NOON},
        {"December 21, 2026 12:00 PM", NOON},
        {"21-Dec-26 12:00", NOON},
        {"21.12.2026 12:00", NOON},
        {"12/21/2026 12:30 AM", "2026-12-21T00:30:00Z"},
        {"Dec 21 12:00:00", NOON},
        {"Dec 31 12:00:00", "2025-12-31T12:00:00Z"},
        {"Feb  3 01:02:03", "2026-02-03T01:02:03Z"},
        {"Feb 29 00:00:00", "2024-02-29T00:00:00Z"},
        {"1797854400", NOON},
        {"1797854400.5", "2026-12-21T12:00:00.500Z"},
        {"1797854400001", "2026-12-21T12:00:00.001Z"},
        {"1797854400001999", "2026-12-21T12:00:00.001Z"},
        {"1797854400001999999", "2026-12-21T12:00:00.001Z"},
    };
    for (size_t i = 0; i < CS_COUNT_OF(spellings); i++)
        expect((timestamp_rules){.now_ms = NOON_MS}, spellings[i][0], spellings[i][1]);
}
END_TEST

START_TEST(says_what_it_cannot_tell)
{
    static const struct {
        const char *text;
        timestamp_result result;
    } faults[] = {
        {"", TIMESTAMP_MALFORMED},
        {"-", TIMESTAMP_MALFORMED},
        {"2026-12", TIMESTAMP_MALFORMED},
        {"2026-12-21T12", TIMESTAMP_MALFORMED},
        {"2026-12-21T12:00:00 01:00", TIMESTAMP_MALFORMED},
        {"2026-12-21T12:00:00+25:00", TIMESTAMP_MALFORMED},
        {"1.79785E+12", TIMESTAMP_MALFORMED},
        {"10.0.0.1", TIMESTAMP_MALFORMED},
        {"2026-02-29", TIMESTAMP_IMPOSSIBLE},
        {"2026-12-21 24:01", TIMESTAMP_IMPOSSIBLE},
        {"1969-12-31T23:59:59Z", TIMESTAMP_IMPOSSIBLE},
        {"12:00:00", TIMESTAMP_NEEDS_DATE},
        {"03/04/2026", TIMESTAMP_NEEDS_ORDER},
        {"21/12/26", TIMESTAMP_NEEDS_ORDER},
        {"404", TIMESTAMP_NEEDS_UNIT},
        {"46377.5", TIMESTAMP_NEEDS_UNIT},
        {"20261221120000", TIMESTAMP_NEEDS_UNIT},
        {"2026-12-21 12:00:00 CST", TIMESTAMP_NEEDS_ZONE},
    };
    for (size_t i = 0; i < CS_COUNT_OF(faults); i++) {
        timestamp_result result = timestamp_read(
            &(timestamp_rules){0}, guarded(cs_span_of(faults[i].text)), &(uint64_t){0});
        ck_assert_msg(result == faults[i].result, "%s gives %d", faults[i].text, result);
    }
}
END_TEST

START_TEST(rules_settle_what_the_text_leaves_open)
{
    expect((timestamp_rules){.order = DATE_DAY_FIRST}, "03/04/2026", "2026-04-03T00:00:00Z");
    expect((timestamp_rules){.order = DATE_MONTH_FIRST}, "3/4/26", "2026-03-04T00:00:00Z");
    expect((timestamp_rules){.per_second = 1}, "60", "1970-01-01T00:01:00Z");
    timestamp_rules east = {.zone_stated = true, .zone_offset_s = 3600};
    expect(east, "2026-12-21 13:00 CET", NOON);
    expect(east, NOON, NOON);

    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    timestamp_rules local = {.zone_local = true};
    uint64_t before;
    uint64_t after;
    ck_assert_int_eq(timestamp_read(&local, cs_span_of("2026-03-29 01:59:59"), &before), 0);
    ck_assert_int_eq(timestamp_read(&local, cs_span_of("2026-03-29 03:00:00"), &after), 0);
    ck_assert_uint_eq(after - before, 1000);
}
END_TEST

START_TEST(finds_where_a_time_ends_among_words)
{
    static const char *const lines[] = {
        "Dec 21 12:00:00 2001 sshd", "[21/Dec/2026:13:00:00 +0100] \"GET",
        "2026-12-21 12:00:00 GET", "2026-12-21 12:00:00 -10 x", "1797854400.000 12:30"};
    for (size_t i = 0; i < CS_COUNT_OF(lines); i++) {
        timestamp_rules rules = {.now_ms = NOON_MS};
        uint64_t unix_ms = 0;
        ck_assert_int_eq(timestamp_read_first(&rules, guarded(cs_span_of(lines[i])), &unix_ms), 0);
        ck_assert_uint_eq(unix_ms, NOON_MS);
    }
}
END_TEST

/* Formatting goes through the C library's calendar, and parsing does not. */
START_TEST(agrees_with_the_c_library_on_every_day)
{
    for (uint64_t written = 0; written < UINT64_C(14000000000000); written += 86399999) {
        uint64_t read = 1;
        const char *text = timestamp_format((char[32]){0}, written);
        if (timestamp_parse(cs_span_of(text), &read, NULL) != CS_OK || read != written)
            ck_abort_msg("%s", text);
    }
}
END_TEST

START_TEST(a_query_takes_numbers_as_milliseconds)
{
    uint64_t unix_ms;
    cs_error error;
    ck_assert_int_eq(timestamp_parse(cs_span_of("20261221"), &unix_ms, NULL), CS_OK);
    ck_assert_uint_eq(unix_ms, 20261221);
    ck_assert_int_eq(timestamp_parse(cs_span_of("Jan 1 00:00"), &unix_ms, NULL), CS_INVALID);
    ck_assert_int_eq(timestamp_parse(cs_span_of("2026-12-21T13:00:00 01:00"), &unix_ms, &error),
                     CS_INVALID);
    assert_mentions(error.message, "%2B");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, reads_each_spelling);
    tcase_add_test(tests, says_what_it_cannot_tell);
    tcase_add_test(tests, rules_settle_what_the_text_leaves_open);
    tcase_add_test(tests, finds_where_a_time_ends_among_words);
    tcase_add_test(tests, agrees_with_the_c_library_on_every_day);
    tcase_add_test(tests, a_query_takes_numbers_as_milliseconds);
}
