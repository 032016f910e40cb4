#include "proto/text/json.h"
#include "tests/unit/proto/guard.h"

static cs_error error;

static json_value parse(const char *text)
{
    json_value root;
    cs_status status = json_parse(guarded(cs_span_of(text)), 4, &root, &error);
    ck_assert_int_eq(status == CS_OK, root.type != JSON_ABSENT);
    return root;
}

START_TEST(walks_members_and_elements)
{
    json_value root =
        parse(" {\"a\\u0062\" : [1.50, \"]\\\"\", {\"c\":[]} ,null,true], \"z\":-0 } ");
    static const char *const spelled[] = {"1.50", "\"]\\\"\"", "{\"c\":[]}", "null", "true"};
    static const json_type types[] = {JSON_NUMBER, JSON_STRING, JSON_OBJECT, JSON_NULL,
                                      JSON_BOOLEAN};
    json_cursor at = json_enter(json_get(root, "ab"));
    json_value element;
    for (size_t i = 0; i < CS_COUNT_OF(spelled); i++) {
        ck_assert(json_next_element(&at, &element));
        ck_assert(cs_span_is(element.text, spelled[i]));
        ck_assert_int_eq(element.type, types[i]);
    }
    ck_assert(json_is_true(element));
    ck_assert(!json_next_element(&at, &element));
    ck_assert(cs_span_is(json_get(root, "z").text, "-0"));
    ck_assert_int_eq(json_get(root, "Z").type, JSON_ABSENT);
    ck_assert_int_eq(json_get(json_get(root, "c"), "c").type, JSON_ABSENT);
}
END_TEST

START_TEST(unescapes_exactly)
{
    static const char expected[] = "a\0b\n/\xC3\xA9\xE2\x82\xAC\xF0\x9F\x98\x80";
    json_value text = parse("\"a\\u0000b\\n\\/\\u00E9\\u20ac\\ud83d\\ude00\"");
    char out[sizeof expected] = {0};
    ck_assert_uint_eq(json_unescape(text, out, 1), sizeof expected - 1);
    ck_assert_str_eq(out, "a");
    json_unescape(text, out, sizeof out);
    ck_assert_mem_eq(out, expected, sizeof expected);
    ck_assert(json_string_equal(text, (cs_span)BYTES(expected)));
    ck_assert(!json_string_is(text, "a"));
}
END_TEST

START_TEST(converts_numbers_exactly)
{
    uint64_t u;
    double d;
    ck_assert(json_to_u64(parse("18446744073709551615"), &u) && u == UINT64_MAX);
    ck_assert(json_to_u64(parse("\"9007199254740993\""), &u) && u == 9007199254740993);
    ck_assert(!json_to_u64(parse("18446744073709551616"), &u));
    ck_assert(!json_to_u64(parse("1.5"), &u));
    ck_assert(json_to_double(parse("-1.25E+2"), &d) && d == -125);
    ck_assert(json_to_double(parse("0.05"), &d) && d == 0.05);
    ck_assert(json_to_double(parse("1.5e-99999999999999999999"), &d) && d == 0);
    ck_assert(!json_to_double(parse("1e999"), &d));
    ck_assert(!json_to_double(parse("\"1\""), &d));
}
END_TEST

START_TEST(decodes_base64)
{
    static const char *const bad[] = {"\"Y\"", "\"YQ=x\"", "\"YQ===\"", "\"Y Q\"", "\"YWJjZGU=\""};
    char out[4];
    size_t size;
    ck_assert(json_to_bytes(parse("\"\\/wBhYg==\""), out, sizeof out, &size) && size == 4);
    ck_assert_mem_eq(out, "\xFF\0ab", 4);
    for (size_t i = 0; i < CS_COUNT_OF(bad); i++)
        ck_assert(!json_to_bytes(parse(bad[i]), out, sizeof out, &size));
}
END_TEST

START_TEST(refuses_what_is_not_json)
{
    static const char *const bad[][2] = {
        {"[1,]", "column 4"},
        {"{\"a\":1,}", "a name"},
        {"{\"a\" 1}", "':'"},
        {"[1}", "',' or ']'"},
        {"{}\n x", "line 2, column 2"},
        {"01", "zero"},
        {"1.", "a digit"},
        {"-", "a digit"},
        {"1e+", "a digit"},
        {"NaN", "a value"},
        {"\"\\x\"", "bad escape"},
        {"\"\\u12g4\"", "bad escape"},
        {"\"\\ud83d\"", "surrogate"},
        {"\"\\ude00\"", "surrogate"},
        {"\"\\ud83d\\u0041\"", "surrogate"},
        {"\"\t\"", "control"},
        {"\"\xC0\x80\"", "UTF-8"},
        {"[[[[[]]]]]", "more than 4 deep"},
    };
    for (size_t i = 0; i < CS_COUNT_OF(bad); i++) {
        ck_assert_int_eq(parse(bad[i][0]).type, JSON_ABSENT);
        assert_mentions(error.message, bad[i][1]);
    }
    ck_assert_int_eq(error.status, CS_TOO_LARGE);
    ck_assert_int_eq(parse("[[[[]]]]").type, JSON_ARRAY);
}
END_TEST

START_TEST(refuses_every_prefix)
{
    cs_span text = cs_span_of("{\"a\":[-1.5e3,true,\"\\ud83d\\ude00\xC3\xA9\"],\"b\":{}}");
    json_value root;
    ck_assert_int_eq(json_parse(guarded(text), 4, &root, NULL), CS_OK);
    while (text.size-- > 0)
        ck_assert_int_eq(json_parse(guarded(text), 4, &root, NULL), CS_INVALID);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, walks_members_and_elements);
    tcase_add_test(tests, unescapes_exactly);
    tcase_add_test(tests, converts_numbers_exactly);
    tcase_add_test(tests, decodes_base64);
    tcase_add_test(tests, refuses_what_is_not_json);
    tcase_add_test(tests, refuses_every_prefix);
}
