#include "proto/answers/query.h"
#include "tests/unit/unit.h"

START_TEST(values_keep_every_byte)
{
    cs_error error;
    cs_span value;
    query asked = query_parse(cs_span_of("&%6Bey=a%00b+%2B%2f%FF=&&flag"), &error);
    ck_assert(query_text(&asked, "key", &value));
    ck_assert(cs_span_equal(value, (cs_span){"a\0b +/\xFF=", 8}));
    ck_assert(query_text(&asked, "flag", &value));
    ck_assert_uint_eq(value.size, 0);
    ck_assert(!query_text(&asked, "absent", &value));
    ck_assert_int_eq(query_check(&asked), CS_OK);
    query_free(&asked);
}
END_TEST

START_TEST(a_path_keeps_its_plus)
{
    char out[8];
    size_t size;
    ck_assert(percent_decode(cs_span_of("a+%41"), out, &size));
    ck_assert(cs_span_is((cs_span){out, size}, "a+A"));
    ck_assert(!percent_decode((cs_span){"a%41", 3}, out, &size));
}
END_TEST

typedef struct typed {
    int64_t k;
    double real;
    uint64_t last_ms;
    bool flag;
} typed;

static cs_status read_typed(const char *raw, typed *out, cs_error *error)
{
    query asked = query_parse(cs_span_of(raw), error);
    query_integer(&asked, "k", -1, 10, &out->k);
    query_real(&asked, "real", &out->real);
    query_duration(&asked, "last", &out->last_ms);
    query_bool(&asked, "flag", &out->flag);
    cs_status status = query_check(&asked);
    query_free(&asked);
    return status;
}

START_TEST(typed_values_replace_their_defaults)
{
    typed values = {.k = 7};
    ck_assert_int_eq(read_typed("", &values, NULL), CS_OK);
    ck_assert_int_eq(values.k, 7);
    ck_assert_int_eq(read_typed("k=-1&real=.5&last=90s&flag=true", &values, NULL), CS_OK);
    ck_assert(values.k == -1 && values.real == 0.5 && values.last_ms == 90000 && values.flag);
}
END_TEST

static const char *const refused[][2] = {
    {"k=1&other=2", "unknown parameter \"other\""},
    {"k%00=1", "unknown parameter \"k\\x00\""},
    {"k=1&k=1", "parameter k: it is given more than once"},
    {"k=11", "from -1 to 10"},
    {"k=", "parameter k"},
    {"k=1%00", "parameter k"},
    {"k=%", "two hex digits"},
    {"k=%4", "two hex digits"},
    {"%zz=1", "two hex digits"},
    {"real=nan", "not a number"},
    {"real=0x1p-1", "not a number"},
    {"real=0.5%00", "not a number"},
    {"real=1e", "not a number"},
    {"last=5", "parameter last"},
    {"flag=1", "neither true nor false"},
    {"k=x&flag=y", "parameter k"},
};

START_TEST(a_refusal_names_its_cause)
{
    typed values = {0};
    cs_error error;
    ck_assert_int_eq(read_typed(refused[_i][0], &values, &error), CS_INVALID);
    ck_assert_msg(strstr(error.message, refused[_i][1]), "%s", error.message);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, values_keep_every_byte);
    tcase_add_test(tests, a_path_keeps_its_plus);
    tcase_add_test(tests, typed_values_replace_their_defaults);
    tcase_add_loop_test(tests, a_refusal_names_its_cause, 0, CS_COUNT_OF(refused));
}
