#include "proto/lines/lines.h"
#include "tests/unit/proto/guard.h"

#include <math.h>
#include <stdio.h>

static line_decoder decoder;

static line_kind decode(const char *line)
{
    return line_decode(&decoder, guarded(cs_span_of(line)));
}

static const struct {
    const char *line;
    const char *sketch;
    const char *key;
    int64_t delta;
} updates[] = {
    {"clicks alice", "clicks", "alice", 1},
    {"clicks alice -3\r", "clicks", "alice", -3},
    {"  clicks   alice   +3  ", "clicks", "alice", 3},
    {"clicks alice ", "clicks", "alice", 1},
    {"\xEF\xBB\xBFs k", "s", "k", 1},
    {"s\tNew York", "s", "New York", 1},
    {"s\t a 1 \t2", "s", " a 1 ", 2},
    {"s a:1|c", "s", "a:1|c", 1},
    {"s 2001:db8::1 9223372036854775807", "s", "2001:db8::1", INT64_MAX},
    {"SYNC k", "SYNC", "k", 1},
    {"clicks:alice|s", "clicks", "alice", 1},
    {"ips:2001:db8::1|s", "ips", "2001:db8::1", 1},
    {"ips:::1|s", "ips", "::1", 1},
    {"s:New York 3|s", "s", "New York 3", 1},
    {"s:a|s|@0.25|#env:x y", "s", "a", 4},
    {"s,env=x:a|s|@1e-05", "s", "a", 100000},
    {"clicks:3|c|#key:alice", "clicks", "alice", 3},
    {"ips:3|c|#a:b,key:::1,keys:z|@0.1", "ips", "::1", 30},
    {"clicks,key=a b:3|c", "clicks", "a b", 3},
    {"api.hits:3|c", "statsd", "api.hits", 3},
    {"GET/a;b=c:-3|c ", "statsd", "GET/a;b=c", -3},
    {"hits:1|c|#e:p|c:abc|zz:new", "statsd", "hits|#e:p", 1},
    {"hits:1|c|T1|#b,a:2,,a|e:x", "statsd", "hits|#a,a:2,b", 1},
    {"hits,z=1,b=x=y:1|c|#c:3", "statsd", "hits|#b:x=y,c:3,z:1", 1},
    {"hits:1|c|#", "statsd", "hits", 1},
    {"app.Jobs::Mailer.count:1|c", "statsd", "app.Jobs::Mailer.count", 1},
    {"A::B::C,env=x:1:2|c|@0.5", "statsd", "A::B::C|#env:x", 6},
    {"jobs,key=A::B:1|c", "jobs", "A::B", 1},
    {"ips:::1:2|s", "ips", "::1:2", 1},
    {"conn.db1:5432:1|c", "statsd", "conn.db1", 5433},
    {"n:1|c:2|c", "statsd", "n", 3},
    {"n:1:2:4|c|@0.5", "statsd", "n", 14},
    {"n:1|c|@0.1:200|ms:2|c", "statsd", "n", 12},
    {"n:0.5:0.25:1.25|c", "statsd", "n", 2},
    {"n:1e3|c", "statsd", "n", 1000},
    {"n:9007199254740993.0|c|@0.5", "statsd", "n", 18014398509481986},
    {"n:-9223372036854775808|c", "statsd", "n", INT64_MIN},
};

START_TEST(reads_updates)
{
    ck_assert_msg(decode(updates[_i].line) == LINE_UPDATE, "%s", decoder.error.message);
    ck_assert(cs_span_is(decoder.sketch, updates[_i].sketch));
    ck_assert(cs_span_is(decoder.key, updates[_i].key));
    ck_assert_int_eq(decoder.delta, updates[_i].delta);
}
END_TEST

static const char *const refusals[][2] = {
    {"clicks", "a single word"},
    {"clicks\t", "a single word"},
    {"a/b k", "sketch name"},
    {".a k", "starts with a dot"},
    {"s k 1.5", "not a 64-bit integer"},
    {"s k 9223372036854775808", "not a 64-bit integer"},
    {"s New York 1", "tabs"},
    {"s k\t1", "split on tabs"},
    {"s\tk\t", "delta \"\""},
    {"s\t\t1", "key is empty"},
    {"s\ta\tb\t1", "too many fields"},
    {"s:|s", "key is empty"},
    {"a/b:k|s", "sketch name"},
    {":1|c", "no name"},
    {"n:1", "no type"},
    {"n:1|x", "type \"x\""},
    {"n:a|s:b|s", "line of its own"},
    {"n:|c", "not a number"},
    {"n:1:|c", "not a number"},
    {"n::1|c", "not a number"},
    {"n:1::2:3|c", "not a number"},
    {"A::B:1|c|#key:a", "sketch name"},
    {"my page views:1|c", "looks like StatsD"},
    {"n:nan|c", "not a number"},
    {"n:1|c|@0", "sample rate"},
    {"n:1|c|@1.5", "sample rate"},
    {"n:1e19|c", "64 bits"},
    {"n:9223372036854775807|c|@0.5", "scaled"},
    {"n:9223372036854775807:1|c", "sum"},
    {"n:1|c|#key:", "key is empty"},
    {"n:1|c|#key:a,key:b", "2 tags"},
    {"@AUTH", "@AUTH TOKEN"},
};

START_TEST(names_the_cause_of_a_bad_line)
{
    ck_assert_int_eq(decode(refusals[_i][0]), LINE_BAD);
    assert_mentions(decoder.error.message, refusals[_i][1]);
}
END_TEST

START_TEST(tells_the_lines_that_are_no_updates)
{
    static const char *const ignored[] = {"n:1|g", "n:+1|g|#a:b",   "n:3.2|ms|@0.1", "n:1:2|d",
                                          "n:1|h", "_e{1,3}:a|b c", "_sc|a|0|m:x y"};
    for (size_t i = 0; i < CS_COUNT_OF(ignored); i++)
        ck_assert_int_eq(decode(ignored[i]), LINE_IGNORED);
    ck_assert_int_eq(decode(""), LINE_BLANK);
    ck_assert_int_eq(decode(" \t\r"), LINE_BLANK);
    ck_assert_int_eq(decode("SYNC\r"), LINE_SYNC);
    ck_assert_int_eq(decode("SYNC "), LINE_SYNC);
    ck_assert_int_eq(decode("@AUTH a:b|c \r"), LINE_AUTH);
    ck_assert(cs_span_is(decoder.key, "a:b|c"));
}
END_TEST

START_TEST(flags_a_plain_line_that_looks_like_statsd)
{
    static const char *const doubtful[] = {"page views:1|c", "free memory:3.5|g|#a:b\r",
                                           "all users:alice|s", "a b,x=y:1|ms|@0.1 "};
    static const char *const clear[] = {
        "page\tviews:1|c", "page views:1|c 1", "s a:b|cat", "s a|c:1", "s a:1", "s:New York|s"};
    for (size_t i = 0; i < CS_COUNT_OF(doubtful); i++)
        ck_assert(decode(doubtful[i]) == LINE_UPDATE && decoder.ambiguous);
    for (size_t i = 0; i < CS_COUNT_OF(clear); i++)
        ck_assert(decode(clear[i]) == LINE_UPDATE && !decoder.ambiguous);
}
END_TEST

START_TEST(reads_a_time_only_when_asked)
{
    static const char *const timed[] = {"n:1|c|T1797854400", "n:1|c|#a:b|T1797854400|c:x",
                                        "s:k|s|T1797854400|#a:b\r"};
    static const char *const wrong[] = {"n:1|c|T", "n:1|c|T-1", "n:1|c|T1.5",
                                        "n:1|c|T1797854400000"};
    decoder.reads_times = _i;
    for (size_t i = 0; i < CS_COUNT_OF(timed); i++) {
        ck_assert(decode(timed[i]) == LINE_UPDATE && decoder.timed == _i);
        ck_assert(!decoder.timed || decoder.time_ms == UINT64_C(1797854400000));
        ck_assert(decode("s k") == LINE_UPDATE && !decoder.timed);
    }
    for (size_t i = 0; i < CS_COUNT_OF(wrong); i++)
        ck_assert_int_eq(decode(wrong[i]), _i ? LINE_BAD : LINE_UPDATE);
    ck_assert_int_eq(decode("n:1|g|Tx"), LINE_IGNORED);
    decoder.reads_times = false;
}
END_TEST

START_TEST(never_quotes_a_token)
{
    static const char *const slips[] = {"@auth hunter2", "@AUTHhunter2",     "@AUTH:hunter2",
                                        "hunter2",       "s k@AUTH hunter2", "n:1|c@AUTH hunter2"};
    for (size_t i = 0; i < CS_COUNT_OF(slips); i++) {
        ck_assert_int_eq(decode(slips[i]), LINE_BAD);
        ck_assert_ptr_null(strstr(decoder.error.message, "hunter2"));
    }
}
END_TEST

START_TEST(keys_end_at_1024_bytes)
{
    static const struct {
        const char *before;
        const char *after;
        int overhead;
    } forms[] = {{"s ", "", 0}, {"s:", "|s", 0}, {"", ":1|c", 0}, {"n:1|c|#a,", "", 5}};
    char line[2 * CS_MAX_KEY_SIZE];
    for (size_t i = 0; i < CS_COUNT_OF(forms); i++) {
        for (int size = CS_MAX_KEY_SIZE; size <= CS_MAX_KEY_SIZE + 1; size++) {
            snprintf(line, sizeof line, "%s%0*d%s", forms[i].before, size - forms[i].overhead, 0,
                     forms[i].after);
            ck_assert_int_eq(decode(line), size == CS_MAX_KEY_SIZE ? LINE_UPDATE : LINE_BAD);
        }
    }
}
END_TEST

static const struct {
    const char *line;
    double mean;
} fractions[] = {{"n:1|c|@0.3", 1 / 0.3}, {"n:-0.25|c", -0.25}, {"s:a|s|@0.8", 1.25}};

START_TEST(rounds_without_bias)
{
    const int draws = 100000;
    double mean = fractions[_i].mean;
    double sum = 0;
    bool adjacent = true;
    for (int i = 0; i < draws; i++) {
        adjacent &= decode(fractions[_i].line) == LINE_UPDATE && fabs(decoder.delta - mean) < 1;
        sum += decoder.delta;
    }
    ck_assert(adjacent);
    ck_assert_double_eq_tol(sum / draws, mean, 5 * 0.5 / sqrt(draws)); /* five deviations */
}
END_TEST

START_TEST(a_delta_depends_on_the_line_and_the_dice_alone)
{
    for (uint64_t dice = 0; dice < 64; dice++) {
        line_decoder fresh = {.dice = dice};
        line_decode(&fresh, cs_span_of("n:0.5|c"));
        decode("other:0.7|c");
        decoder.dice = dice;
        decode("n:3|c|@0.1");
        ck_assert_uint_eq(decoder.dice, dice);
        decode("n:0.5|c");
        ck_assert_int_eq(decoder.delta, fresh.delta);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, reads_updates, 0, CS_COUNT_OF(updates));
    tcase_add_loop_test(tests, names_the_cause_of_a_bad_line, 0, CS_COUNT_OF(refusals));
    tcase_add_test(tests, tells_the_lines_that_are_no_updates);
    tcase_add_test(tests, flags_a_plain_line_that_looks_like_statsd);
    tcase_add_loop_test(tests, reads_a_time_only_when_asked, 0, 2);
    tcase_add_test(tests, never_quotes_a_token);
    tcase_add_test(tests, keys_end_at_1024_bytes);
    tcase_add_loop_test(tests, rounds_without_bias, 0, CS_COUNT_OF(fractions));
    tcase_add_test(tests, a_delta_depends_on_the_line_and_the_dice_alone);
}
