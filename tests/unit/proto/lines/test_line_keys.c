#include "proto/lines/line_keys.h"
#include "tests/unit/proto/guard.h"

static line_keys keys;

/* Returns how many lines after the first were taken, each of which must decode as it was read. */
static size_t take_alike(cs_span text, size_t max_line)
{
    line_decoder first = {0};
    cs_span rest = guarded(text);
    cs_span line = cs_span_take_line(&rest);
    ck_assert_int_eq(line_decode(&first, line), LINE_UPDATE);
    cs_span left = rest;
    keys.count = keys.text_size = 0;
    line_keys_add_alike(&keys, &first, line, max_line, &left);

    bool alike = true;
    const char *key = keys.text;
    for (size_t i = 0; i < keys.count; key += keys.sizes[i++]) {
        line_decoder next = {0};
        alike &= line_decode(&next, cs_span_take_line(&rest)) == LINE_UPDATE &&
                 next.delta == first.delta && cs_span_equal(next.sketch, first.sketch) &&
                 cs_span_equal(next.key, (cs_span){key, keys.sizes[i]});
    }
    ck_assert(alike && left.size == rest.size && key == keys.text + keys.text_size);
    return keys.count;
}

static const struct {
    const char *head;
    const char *tail;
    bool quick;
} forms[] = {
    {"s ", "\n", true},
    {"seven.b\t", "\r\n", true},
    {"eight.by ", " -12345\n", true},
    {"a.long.name:", "|s\n", true},
    {"s ", " 1234567\n", false},
    {"s:", "|s|@.3\n", false},
    {"s:1|c|#key:", "\n", false},
    {" s ", "\n", false},
};

static cs_buf lines_of(size_t form, size_t count, size_t longest)
{
    cs_buf text = {0};
    for (size_t i = 0; i < count; i++)
        cs_buf_printf(&text, "%s%0*zu%s", forms[form].head, (int)(i % longest + 1), i % 10,
                      forms[form].tail);
    return text;
}

START_TEST(takes_keys_of_each_size_in_the_plain_forms_only)
{
    cs_buf text = lines_of(_i, 200, 200);
    ck_assert_uint_eq(take_alike(cs_buf_span(&text), SIZE_MAX), forms[_i].quick ? 126 : 0);
    ck_assert_uint_eq(take_alike(cs_buf_span(&text), 64), 0);
    for (size_t size = 30; size < 600; size++)
        take_alike((cs_span){text.data, size}, SIZE_MAX);
    cs_buf_free(&text);
}
END_TEST

START_TEST(stops_at_any_byte_that_changes_a_line)
{
    static const char bytes[] = " \t\r\n|:!1s{\0\x80\xFC";
    cs_buf text = lines_of(_i, 24, 20);
    size_t second_line = (size_t)((char *)memchr(text.data, '\n', text.size) + 1 - text.data);
    for (size_t at = second_line; at < text.size; at++) {
        char original = text.data[at];
        for (size_t i = 0; i < sizeof bytes - 1; i++) {
            text.data[at] = bytes[i];
            take_alike(cs_buf_span(&text), SIZE_MAX);
        }
        text.data[at] = original;
    }
    cs_buf_free(&text);
}
END_TEST

START_TEST(stops_when_either_column_is_full)
{
    cs_buf narrow = lines_of(0, LINE_KEYS_MAX + 100, 2);
    cs_buf wide = lines_of(0, LINE_KEYS_MAX, 100);
    ck_assert_uint_eq(take_alike(cs_buf_span(&narrow), SIZE_MAX), LINE_KEYS_MAX);
    take_alike(cs_buf_span(&wide), SIZE_MAX);
    ck_assert_uint_le(sizeof keys.text - keys.text_size, 128);
    cs_buf_free(&narrow);
    cs_buf_free(&wide);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, takes_keys_of_each_size_in_the_plain_forms_only, 0,
                        CS_COUNT_OF(forms));
    tcase_add_loop_test(tests, stops_at_any_byte_that_changes_a_line, 0, 4);
    tcase_add_test(tests, stops_when_either_column_is_full);
}
