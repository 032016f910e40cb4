#include "proto/text/names.h"
#include "tests/unit/proto/guard.h"

static cs_span text(const char *literal)
{
    return guarded(cs_span_of(literal));
}

START_TEST(names_hold_only_their_alphabet)
{
    const char *alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-";
    for (int byte = 0; byte < 256; byte++) {
        char name[] = {'a', (char)byte};
        bool allowed = byte && strchr(alphabet, byte);
        ck_assert_int_eq(name_check((cs_span){name, 2}, NULL), allowed ? CS_OK : CS_INVALID);
    }
    char longest[NAME_MAX_SIZE + 1];
    memset(longest, 'a', sizeof longest);
    ck_assert_int_eq(name_check((cs_span){longest, NAME_MAX_SIZE}, NULL), CS_OK);
    ck_assert_int_eq(name_check((cs_span){longest, sizeof longest}, NULL), CS_INVALID);
    ck_assert_int_eq(name_check(text(""), NULL), CS_INVALID);
    ck_assert_int_eq(name_check(text(".a"), NULL), CS_INVALID);
}
END_TEST

START_TEST(durations_come_back_in_their_largest_unit)
{
    static const struct {
        const char *text;
        uint64_t ms;
        const char *formatted;
    } good[] = {{"90s", 90000, "90s"},      {"120s", 120000, "2m"},
                {"1500ms", 1500, "1500ms"}, {"0m", 0, "0s"},
                {"24h", 86400000, "1d"},    {"36500d", 3153600000000, "36500d"}};
    static const char *const bad[] = {
        "", "5", "m", "1.5h", "-1s", "5 m", "5M", "36501d", "18446744073709551616ms"};
    uint64_t ms;
    char out[24];
    for (size_t i = 0; i < CS_COUNT_OF(good); i++) {
        ck_assert_int_eq(duration_parse(text(good[i].text), &ms, NULL), CS_OK);
        ck_assert_uint_eq(ms, good[i].ms);
        ck_assert_str_eq(duration_format(out, ms), good[i].formatted);
    }
    for (size_t i = 0; i < CS_COUNT_OF(bad); i++)
        ck_assert_int_eq(duration_parse(text(bad[i]), &ms, NULL), CS_INVALID);
}
END_TEST

START_TEST(sizes_are_powers_of_1024)
{
    static const struct {
        const char *text;
        uint64_t size;
    } good[] = {{"0", 0}, {"12B", 12}, {"4k", 4096}, {"2MiB", 2 << 20}, {"3T", 3ULL << 40}};
    static const char *const bad[] = {"", "K", "1.5G", "-1", "1X", "16777216T"};
    uint64_t size;
    for (size_t i = 0; i < CS_COUNT_OF(good); i++) {
        ck_assert_int_eq(size_parse(text(good[i].text), &size, NULL), CS_OK);
        ck_assert_uint_eq(size, good[i].size);
    }
    for (size_t i = 0; i < CS_COUNT_OF(bad); i++)
        ck_assert_int_eq(size_parse(text(bad[i]), &size, NULL), CS_INVALID);
}
END_TEST

START_TEST(addresses_have_a_host_and_perhaps_a_port)
{
    static const struct {
        const char *text;
        const char *host;
        uint16_t port;
    } good[] = {{"a.example", "a.example", 7},
                {"127.0.0.1:0", "127.0.0.1", 0},
                {"[::1]", "::1", 7},
                {"[fe80::1%eth0]:65535", "fe80::1%eth0", 65535}};
    static const char *const bad[] = {"",     ":1",     "::1", "a:",        "a:65536",
                                      "[::1", "[::1]1", "a b", "http://a:1"};
    address parsed;
    for (size_t i = 0; i < CS_COUNT_OF(good); i++) {
        ck_assert_int_eq(address_parse(text(good[i].text), 7, &parsed, NULL), CS_OK);
        ck_assert_str_eq(parsed.host, good[i].host);
        ck_assert_uint_eq(parsed.port, good[i].port);
    }
    for (size_t i = 0; i < CS_COUNT_OF(bad); i++)
        ck_assert_int_eq(address_parse(text(bad[i]), 7, &parsed, NULL), CS_INVALID);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, names_hold_only_their_alphabet);
    tcase_add_test(tests, durations_come_back_in_their_largest_unit);
    tcase_add_test(tests, sizes_are_powers_of_1024);
    tcase_add_test(tests, addresses_have_a_host_and_perhaps_a_port);
}
