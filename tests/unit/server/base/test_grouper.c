#include "tests/unit/proto/guard.h"
#include "tests/unit/server/base/plain_lines.h"

/* Returns how many lines the quick decoder took. */
static size_t check(cs_span text, size_t max_line)
{
    size_t quick;
    if (!groups_as_plainly(guarded(text), max_line, &quick))
        ck_abort_msg("the decoders differ on: %.*s", (int)CS_MIN(text.size, 900), text.data);
    return quick;
}

static const struct {
    const char *head;
    const char *tail;
    bool quick;
} forms[] = {
    {"s ", "\n", true},
    {"seven.b\t", "\r\n", true},
    {"s\tNew York ", "\t7\n", true},
    {"exactly.16.bytes ", " -12345\n", true},
    {"a.name.of.two.strides:", "|s\n", true},
    {"s:2001:db8::", "|s\r\n", true},
    {"s:1|c|#key:", "\n", true},
    {"s:20|c|#a:b,,key:", ",key,keys:c\n", true},
    {"s:", "|s|#a:b c,key:d\n", true},
    {"api.hits", ":-25|c\n", true},
    {"s:", "|s|@.3\n", false},
    {"s:1|c|#env:", "\n", false},
    {"s:1|c|#key:", "|T5\n", false},
    {"s:", "|s|#a|T5\n", false},
    {"page ", ":1|c\n", false},
    {"_e{", ":1|c\n", false},
    {"\xEF\xBB\xBFhits", ":1|c\n", false},
    {" s ", "\n", false},
};

/* Enough follows the last line for it to be read quickly. */
static cs_buf lines_of(size_t form, size_t count)
{
    cs_buf text = {0};
    for (size_t i = 0; i < count; i++)
        cs_buf_printf(&text, "%s%0*zu%s", forms[form].head, (int)(i + 1), i % 10, forms[form].tail);
    cs_buf_printf(&text, "%48s", "");
    return text;
}

START_TEST(takes_keys_of_each_size_in_the_common_forms_only)
{
    cs_buf text = lines_of(_i, 80);
    ck_assert_uint_eq(check(cs_buf_span(&text), SIZE_MAX), forms[_i].quick ? 79 : 0);
    for (size_t max_line = 16; max_line < 70; max_line++)
        check(cs_buf_span(&text), max_line);
    for (size_t size = 1; size < 600; size++)
        check((cs_span){text.data, size}, SIZE_MAX);
    cs_buf_free(&text);

    text = lines_of(_i, CS_MAX_KEY_SIZE + 8);
    check(cs_buf_span(&text), SIZE_MAX);
    cs_buf_free(&text);
}
END_TEST

START_TEST(agrees_whichever_byte_is_changed)
{
    cs_buf text = lines_of(_i, 4);
    for (size_t at = 0; at < text.size - 47; at++) {
        char original = text.data[at];
        for (int byte = 0; byte < 256; byte++) {
            text.data[at] = (char)byte;
            check(cs_buf_span(&text), SIZE_MAX);
        }
        text.data[at] = original;
    }
    cs_buf_free(&text);
}
END_TEST

START_TEST(agrees_on_any_line_of_a_few_pieces)
{
    static const char *const pieces[] = {"s", "1", " ", "\t", "\r", ":", "|s", "|c", ",", "|#key:"};
    cs_buf text = {0};
    for (size_t number = 0; number < 100000; number++) {
        text.size = 0;
        cs_buf_printf(&text, "s k\n");
        for (size_t digits = number; digits > 0; digits /= CS_COUNT_OF(pieces))
            cs_buf_printf(&text, "%s", pieces[digits % CS_COUNT_OF(pieces)]);
        cs_buf_printf(&text, "\n%48s", "");
        check(cs_buf_span(&text), SIZE_MAX);
    }
    cs_buf_free(&text);
}
END_TEST

START_TEST(keeps_many_names_apart_and_each_in_order)
{
    cs_buf text = {0};
    for (size_t i = 0; i < 3200; i++) {
        size_t name = i * i % 1999;
        cs_buf_printf(&text, "%0*zu k%zu %zu\n", (int)(name % 132), name / 132, i, i % 3);
    }
    ck_assert_uint_gt(check(cs_buf_span(&text), SIZE_MAX), 2000);
    cs_buf_free(&text);
}
END_TEST

START_TEST(cuts_a_group_where_the_origin_changes)
{
    static const char sketches[] = "abaaba";
    static const uint32_t origins[] = {0, 0, 0, 1, 2, 4};
    static const char *const pieces[] = {"02", "3", "5"};
    grouper pile = {0};
    for (size_t i = 0; i < CS_COUNT_OF(origins); i++)
        ck_assert(grouper_add(&pile, (cs_span){&sketches[i], 1}, (cs_span){&"012345"[i], 1}, 1,
                              origins[i]));
    grouper_sort(&pile, 0);
    group rest = grouper_group(&pile, 0);
    for (size_t i = 0; i < CS_COUNT_OF(pieces); i++)
        ck_assert(cs_span_is(group_take_origin(&rest).batch.text, pieces[i]));
    ck_assert_uint_eq(rest.batch.count, 0);
    grouper_free(&pile);
}
END_TEST

START_TEST(updates_without_a_time_get_the_present_beside_one_that_has)
{
    const char *sketches = _i ? "aaaaa" : "abaaa";
    grouper pile = {0};
    for (uint32_t i = 0; i < 5; i++) {
        ck_assert(grouper_add(&pile, (cs_span){&sketches[i], 1}, cs_span_of("k"), 1, i));
        if (i == 2 || i == 3)
            grouper_set_time(&pile, i - 2);
    }
    grouper_sort(&pile, 99);
    cs_batch batch = grouper_group(&pile, 0).batch;
    const uint64_t expected[] = {99, 99, 0, 1, 99};
    ck_assert_uint_eq(batch.count, 4 + _i);
    ck_assert_mem_eq(batch.times_ms, expected + 1 - _i, batch.count * sizeof *expected);

    grouper_clear(&pile);
    ck_assert(grouper_add(&pile, cs_span_of("a"), cs_span_of("k"), 1, 0));
    grouper_sort(&pile, 99);
    ck_assert_ptr_null(grouper_group(&pile, 0).batch.times_ms);
    grouper_free(&pile);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, takes_keys_of_each_size_in_the_common_forms_only, 0,
                        CS_COUNT_OF(forms));
    tcase_add_loop_test(tests, agrees_whichever_byte_is_changed, 0, CS_COUNT_OF(forms));
    tcase_add_test(tests, agrees_on_any_line_of_a_few_pieces);
    tcase_add_test(tests, keeps_many_names_apart_and_each_in_order);
    tcase_add_loop_test(tests, updates_without_a_time_get_the_present_beside_one_that_has, 0, 2);
    tcase_add_test(tests, cuts_a_group_where_the_origin_changes);
}
