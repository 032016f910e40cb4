/* The answers, with the clock in the test's hand. */
#include "common/replica/update.h"
#include "proto/answers/answers.h"
#include "proto/text/json.h"
#include "tests/unit/failing_alloc.h"
#include "tests/unit/unit.h"

#include <cJSON.h>
#include <stdlib.h>

#define START_MS UINT64_C(1000000000)

static cs_writer writer = {.id = 1, .incarnation = 2, .dice = 3};
static cs_parts parts;
static answer_subject subject;
static cs_buf text;

static void create(cs_shape shape)
{
    subject = (answer_subject){.name = cs_span_of("s"), .parts = &parts, .now_ms = START_MS};
    cs_parts_init(&parts, subject.name, &writer);
    cs_parts_create(&parts, &shape, START_MS * 1000);
}

static void create_plain(void)
{
    create((cs_shape){.params = cs_params_default()});
}

/* Four slots of a second. */
static void create_windowed(void)
{
    create((cs_shape){.params = cs_params_default(), .window_ms = 4000, .slots = 4});
}

static void tear_down(void)
{
    cs_parts_free(&parts);
    cs_buf_free(&text);
}

static void add_bytes(uint64_t after_ms, cs_span key, int64_t delta)
{
    uint16_t size = key.size;
    cs_batch batch = {.count = 1, .sizes = &size, .text = key, .deltas = &delta};
    subject.now_ms = START_MS + after_ms;
    ck_assert_int_eq(cs_parts_update(&parts, &batch, subject.now_ms * 1000, NULL), CS_OK);
}

static void add(uint64_t after_ms, const char *key, int64_t delta)
{
    add_bytes(after_ms, cs_span_of(key), delta);
}

static cs_status compare_with_itself(const answer_subject *both, cs_span parameters,
                                     size_t max_memory, cs_buf *out, cs_error *error)
{
    return answer_compare(both, both, parameters, max_memory, out, error);
}

/* The text of an answer, which must be JSON. It lasts until the next. */
static const char *ask(answer_function *answer, const char *parameters)
{
    cs_error error;
    json_value root;
    text.size = 0;
    cs_status status = answer(&subject, cs_span_of(parameters), SIZE_MAX, &text, &error);
    if (status == CS_OK)
        status = json_parse(cs_buf_span(&text), JSON_MAX_DEPTH, &root, &error);
    ck_assert_msg(status == CS_OK, "%s", error.message);
    cs_buf_put_u8(&text, 0);
    return text.data;
}

static void expect(const char *answer, const char *piece)
{
    ck_assert_msg(strstr(answer, piece), "no %s in %.900s", piece, answer);
}

START_TEST(integers_are_written_in_full)
{
    create_plain();
    add(0, "big", INT64_MAX);
    expect(ask(answer_f2, ""), "\"estimate\":85070591730234615847396907784232501249,");
    expect(ask(answer_count, "key=big"), "\"estimate\":9223372036854775807,");
    expect(ask(answer_counters, ""), "9223372036854775807,");
    expect(ask(answer_f2, "confidence=0.95"), "\"confidence\":0.95}\n");
}
END_TEST

START_TEST(keys_are_written_without_loss)
{
    create_plain();
    add_bytes(0, (cs_span){"a\0\"\\\x1B\x7F\xC2\x9B\xC3\xA9", 10}, 9);
    add(0, "\xFF", -8);
    add(0, "a\xFF", 7);
    add(0, "ab\xC3", 6);
    const char *top = ask(answer_top, "");
    expect(top, "[{\"key\":\"a\\u0000\\\"\\\\\\u001b\\u007f\\u009b\xC3\xA9\",\"estimate\":9,");
    expect(top, "{\"key\":\"\xEF\xBF\xBD\",\"key_base64\":\"/w==\",\"estimate\":-8,");
    expect(top, "\"key_base64\":\"Yf8=\"");
    expect(top, "\"key_base64\":\"YWLD\"");
}
END_TEST

START_TEST(what_has_no_value_is_null)
{
    create((cs_shape){.params = {.width = 2, .depth = 2, .field = CS_M61}});
    expect(ask(compare_with_itself, ""), "\"cosine\":{\"estimate\":null,\"low\":-1,\"high\":1}");
    ck_assert_str_eq(ask(answer_counters, ""), "{\"sketch\":\"s\",\"rows\":[[0,0],[0,0]]}\n");
    add(0, "a", 1);
    expect(ask(answer_f2, ""), "\"high\":null");
    expect(ask(answer_count, "key=a"), "\"low\":null,\"high\":null");
}
END_TEST

START_TEST(a_period_rounds_outward_and_says_so)
{
    create_windowed();
    add(500, "a", 1);
    add(1500, "a", 10);
    add(3500, "a", 100);
    expect(ask(answer_f2, ""), "\"from\":999999000,\"to\":1000004000,\"estimate\":12321,");
    expect(ask(answer_f2, "last=1s"), "\"from\":1000002000,\"to\":1000004000,\"estimate\":10000,");
    expect(ask(answer_f2, "last=500ms&ago=2s"),
           "\"from\":1000001000,\"to\":1000002000,\"estimate\":100,");
}
END_TEST

START_TEST(history_has_the_empty_slots_too)
{
    create_windowed();
    add(500, "a", 2);
    add(2500, "a", 3);
    const char *history = ask(answer_history, "last=2s");
    expect(history,
           "[{\"from\":1000000000,\"to\":1000001000,\"updates\":1,\"f2\":{\"estimate\":4,");
    expect(history, "{\"from\":1000001000,\"to\":1000002000,\"updates\":0,\"f2\":{\"estimate\":0,");
    expect(history, "{\"from\":1000002000,\"to\":1000003000,\"updates\":1,\"f2\":{\"estimate\":9,");
}
END_TEST

START_TEST(history_steps_over_the_gap_to_a_slot_far_ahead)
{
    create_windowed();
    add(UINT64_C(1000000000000), "a", 2);
    subject.now_ms = START_MS;
    expect(ask(answer_history, ""),
           "}},{\"from\":1001000000000,\"to\":1001000001000,\"updates\":1,");
    ck_assert_uint_lt(text.size, 1000);
}
END_TEST

START_TEST(two_periods_of_one_sketch_compare)
{
    create_windowed();
    add(500, "steady", 5);
    add(500, "gone", 4);
    add(2500, "steady", 5);
    add(2500, "new", 3);
    const char *answer = ask(compare_with_itself, "a=s&b=s&last=100ms&b_ago=2s");
    expect(answer, "\"b\":{\"sketch\":\"s\",\"from\":1000000000,\"to\":1000001000}");
    expect(answer, "\"inner_product\":{\"estimate\":25,");
    expect(answer, "\"distance\":{\"estimate\":5,");
    expect(answer, "\"changes\":[{\"key\":\"gone\",\"estimate\":-4,");
    expect(answer, "{\"key\":\"new\",\"estimate\":3,");
    ck_assert_ptr_null(strstr(answer, "steady"));
}
END_TEST

static const struct {
    answer_function *answer;
    const char *parameters;
} costly[] = {
    {answer_counters, ""},  {compare_with_itself, ""},       {answer_history, ""},
    {answer_f2, "last=1s"}, {answer_count, "key=a&last=1s"}, {answer_top, "ago=1s"},
};

START_TEST(an_answer_keeps_within_its_memory)
{
    create_windowed();
    add(0, "a", 1);
    cs_span parameters = cs_span_of(costly[_i].parameters);
    ck_assert_int_eq(costly[_i].answer(&subject, parameters, 100000, &text, NULL), CS_LIMIT);
    ck_assert_uint_eq(text.capacity, 0);
    ck_assert_int_eq(answer_f2(&subject, cs_span_of(""), 0, &text, NULL), CS_OK);
}
END_TEST

static void answer_or_run_out(void *context)
{
    int which = *(int *)context;
    cs_buf out = {0};
    cs_span parameters = cs_span_of(costly[which].parameters);
    cs_status status = costly[which].answer(&subject, parameters, SIZE_MAX, &out, NULL);
    if (status == CS_OK)
        ck_assert(cs_span_equal(cs_buf_span(&out), (cs_span){text.data, text.size - 1}));
    else
        ck_assert(status == CS_NO_MEMORY && failing_alloc_struck());
    cs_buf_free(&out);
}

START_TEST(an_answer_is_whole_or_out_of_memory)
{
    cJSON_InitHooks(&(cJSON_Hooks){malloc, free}); /* the wrapped ones, for a shared cJSON too */
    create((cs_shape){.params = {.width = 64, .depth = 3, .field = CS_M61, .top = 4},
                      .window_ms = 4000,
                      .slots = 4});
    add(0, "a\xFF", 1);
    add(2500, "b", 2);
    ask(costly[_i].answer, costly[_i].parameters);
    int which = _i;
    ck_assert_uint_gt(failing_alloc_sweep(answer_or_run_out, &which), 5);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, tear_down);
    tcase_add_test(tests, integers_are_written_in_full);
    tcase_add_test(tests, keys_are_written_without_loss);
    tcase_add_test(tests, what_has_no_value_is_null);
    tcase_add_test(tests, a_period_rounds_outward_and_says_so);
    tcase_add_test(tests, history_has_the_empty_slots_too);
    tcase_add_test(tests, history_steps_over_the_gap_to_a_slot_far_ahead);
    tcase_add_test(tests, two_periods_of_one_sketch_compare);
    tcase_add_loop_test(tests, an_answer_keeps_within_its_memory, 0, CS_COUNT_OF(costly));
    tcase_add_loop_test(tests, an_answer_is_whole_or_out_of_memory, 0, CS_COUNT_OF(costly));
}
