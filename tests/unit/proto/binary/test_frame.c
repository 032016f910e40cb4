/* The frames of docs/protocol.md: their exact bytes, and what each kind of damage gives. */
#include "proto/binary/frame.h"
#include "tests/unit/unit.h"

/* The page's example. */
static const char example_bytes[] =
    "\xf5\x01\x06\x00\x31\x00\x00\x00\x1e\xcd\xb9\xad\x17\xff\xbd\x2a"
    "\x01\0\0\0\0\0\0\0"
    "\x06\0clicks"
    "\x03\x02\0\0\0"
    "\x03\0\0\0\0\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff"
    "\x05\0\x03\0"
    "alicebob";

static const cs_span example = {example_bytes, sizeof example_bytes - 1};

enum {
    NAME_AT = 10, /* in the example's payload */
    FLAGS_AT = 16,
    COUNT_AT = 17,
    SIZES_AT = 37
};

static cs_error error;

static cs_span payload_of(const cs_buf *bytes, frame_type type)
{
    frame whole;
    ck_assert_int_eq(frame_decode(cs_buf_span(bytes), SIZE_MAX, &whole, &error), FRAME_WHOLE);
    ck_assert_int_eq(whole.type, type);
    ck_assert_uint_eq(whole.size, bytes->size);
    return whole.payload;
}

START_TEST(updates_are_written_as_specified)
{
    const cs_batch batch = {2, .sizes = (uint16_t[]){5, 3}, .text = cs_span_of("alicebob"),
                            .deltas = (int64_t[]){3, -1}};
    cs_buf bytes = {0};
    frame_put_updates(&bytes, &(frame_updates){1, cs_span_of("clicks"), batch});
    ck_assert(cs_span_equal(cs_buf_span(&bytes), example));
    cs_buf_free(&bytes);
}
END_TEST

START_TEST(each_kind_of_batch_is_read_back)
{
    const uint64_t integers[] = {0, UINT64_MAX};
    const int64_t deltas[] = {INT64_MIN, INT64_MAX};
    const uint16_t sizes[] = {1, CS_MAX_KEY_SIZE};
    static const char text[1 + CS_MAX_KEY_SIZE] = "a\0b";
    cs_batch batch = _i & 1 ? (cs_batch){2, .sizes = sizes, .text = {text, sizeof text}}
                            : (cs_batch){2, .integers = integers};
    batch.deltas = _i & 2 ? deltas : NULL;
    batch.times_ms = _i & 4 ? integers : NULL;

    cs_buf bytes = {0};
    frame_put_updates(&bytes, &(frame_updates){UINT64_MAX, cs_span_of("s"), batch});
    cs_span payload = payload_of(&bytes, FRAME_UPDATES);
    ck_assert_uint_eq(payload.size, 8 + 2 + 1 + batch_encoded_size(&batch));
    frame_updates read;
    ck_assert_int_eq(frame_read_updates(payload, &read, &error), CS_OK);
    ck_assert(read.sequence == UINT64_MAX && cs_span_is(read.sketch, "s") && read.batch.count == 2);
    ck_assert(cs_span_equal(read.batch.text, batch.text));
    ck_assert(_i & 1 ? read.batch.sizes[1] == sizes[1] : read.batch.integers[1] == integers[1]);
    ck_assert(_i & 2 ? read.batch.deltas[0] == deltas[0] : !read.batch.deltas);
    ck_assert(_i & 4 ? read.batch.times_ms[1] == integers[1] : !read.batch.times_ms);
    cs_buf_free(&bytes);
}
END_TEST

START_TEST(a_partial_frame_is_incomplete)
{
    for (size_t size = 0; size < example.size; size++) {
        frame part;
        ck_assert_int_eq(frame_decode((cs_span){example.data, size}, SIZE_MAX, &part, &error),
                         FRAME_INCOMPLETE);
        ck_assert_uint_eq(part.size, size < FRAME_HEADER_SIZE ? 0 : example.size);
    }
}
END_TEST

START_TEST(every_flipped_bit_is_noticed)
{
    for (size_t bit = 0; bit < 8 * example.size; bit++) {
        char bytes[sizeof example_bytes];
        memcpy(bytes, example_bytes, sizeof bytes);
        bytes[bit / 8] ^= 1 << bit % 8;
        ck_assert_int_eq(frame_decode((cs_span){bytes, example.size},
                                      example.size - FRAME_HEADER_SIZE, &(frame){0}, &error),
                         FRAME_INVALID);
    }
}
END_TEST

START_TEST(a_bad_header_is_refused_before_its_payload)
{
    const struct {
        cs_span start;
        cs_status status;
    } headers[] = {
        {{"G", 1}, CS_INVALID},
        {{"\xf5\x02", 2}, CS_UNSUPPORTED},
        {{"\xf5\x01\x06\x01", 4}, CS_INVALID},
        {{example.data, FRAME_HEADER_SIZE}, CS_TOO_LARGE},
    };
    size_t limit = example.size - FRAME_HEADER_SIZE - 1;
    for (size_t i = 0; i < CS_COUNT_OF(headers); i++) {
        ck_assert_int_eq(frame_decode(headers[i].start, limit, &(frame){0}, &error), FRAME_INVALID);
        ck_assert_int_eq(error.status, headers[i].status);
    }
}
END_TEST

static void assert_refused(size_t at, char byte, size_t size, const char *cause)
{
    char payload[sizeof example_bytes - FRAME_HEADER_SIZE];
    memcpy(payload, example_bytes + FRAME_HEADER_SIZE, sizeof payload);
    payload[at] = byte;
    ck_assert(frame_read_updates((cs_span){payload, size}, &(frame_updates){0}, &error) != CS_OK);
    ck_assert_msg(strstr(error.message, cause), "%s", error.message);
}

START_TEST(bad_updates_name_the_cause)
{
    size_t size = example.size - FRAME_HEADER_SIZE;
    assert_refused(NAME_AT, '.', size, "name");
    assert_refused(FLAGS_AT, 7, size, "unknown flags 0x07");
    assert_refused(COUNT_AT + 3, '\xff', size, "cut short");
    assert_refused(SIZES_AT, 0, size, "key 1 of the batch has 0 bytes");
    assert_refused(SIZES_AT + 3, 4, size, "key 2 of the batch has 1027 bytes");
    assert_refused(0, 1, size + 1, "follow the batch");
    while (size-- > 0)
        assert_refused(0, 1, size, "cut short");
}
END_TEST

START_TEST(a_request_is_read_back)
{
    const frame_request sent = {cs_span_of("PUT"),
                                cs_span_of("/v1/sketches/s"),
                                cs_span_of(""),
                                cs_span_of("once"),
                                {"a\0b", 3}};
    cs_buf bytes = {0};
    frame_put_request(&bytes, &sent);
    cs_span payload = payload_of(&bytes, FRAME_REQUEST);
    frame_request read;
    ck_assert_int_eq(frame_read_request(payload, &read, &error), CS_OK);
    ck_assert(cs_span_equal(read.method, sent.method) && cs_span_equal(read.target, sent.target));
    ck_assert(read.content_type.size == 0 && cs_span_is(read.idempotency_key, "once"));
    ck_assert(cs_span_equal(read.body, sent.body));
    payload.size -= sent.body.size + 1;
    ck_assert_int_eq(frame_read_request(payload, &read, &error), CS_INVALID);
    cs_buf_free(&bytes);
}
END_TEST

START_TEST(an_error_is_read_back_safe_to_print)
{
    cs_buf bytes = {0};
    frame_put_error(&bytes, 7, &(cs_error){CS_OVERFLOW, "too \033[1mmuch"});
    cs_span payload = payload_of(&bytes, FRAME_ERROR);
    uint64_t sequence;
    ck_assert(frame_read_error(payload, &sequence, &error));
    ck_assert(sequence == 7 && error.status == CS_OVERFLOW);
    ck_assert_str_eq(error.message, "too \\x1b[1mmuch");
    payload.size--;
    ck_assert(!frame_read_error(payload, &sequence, &error));
    cs_buf_free(&bytes);
}
END_TEST

static const uint64_t keys[64] = {7};
static const frame_updates strangers[] = {
    {5, {"s", 1}, {1, .integers = keys}},
    {4, {"t", 1}, {1, .integers = keys}},
    {4, {"s", 1}, {64, .integers = keys}},
    {4, {"s", 1}, {1, .integers = keys, .times_ms = keys}},
    {4, {"s", 1}, {1, .sizes = (const uint16_t[]){1}, .text = {"k", 1}}},
};

/* The last round ends in a frame that would join, were it not cut short. */
START_TEST(small_batches_join_up_to_one_that_does_not_carry_on)
{
    frame_updates first = {1, cs_span_of("s"), {1, .integers = keys}};
    cs_buf bytes = {0};
    frame_put_updates(&bytes, &(frame_updates){2, first.sketch, {2, .integers = keys}});
    frame_put_updates(&bytes,
                      &(frame_updates){3, first.sketch, {1, keys, .deltas = (int64_t[]){-4}}});
    size_t joining_size = bytes.size;
    bool cut = _i == CS_COUNT_OF(strangers);
    frame_put_updates(&bytes,
                      cut ? &(frame_updates){4, first.sketch, first.batch} : &strangers[_i]);
    bytes.size -= cut;

    cs_batcher room = {0};
    cs_span input = cs_buf_span(&bytes);
    ck_assert(frame_join_updates(&input, SIZE_MAX, &first, &room));
    ck_assert(first.sequence == 3 && first.batch.count == 4);
    ck_assert_mem_eq(first.batch.integers, ((uint64_t[]){7, 7, 0, 7}), 4 * sizeof(uint64_t));
    ck_assert_mem_eq(first.batch.deltas, ((int64_t[]){1, 1, 1, -4}), 4 * sizeof(int64_t));
    ck_assert_uint_eq(input.size, bytes.size - joining_size);
    first.batch = (cs_batch){1, .integers = keys};
    ck_assert(!frame_join_updates(&input, SIZE_MAX, &first, &room));
    cs_batcher_free(&room);
    cs_buf_free(&bytes);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, small_batches_join_up_to_one_that_does_not_carry_on, 0,
                        CS_COUNT_OF(strangers) + 1);
    tcase_add_test(tests, updates_are_written_as_specified);
    tcase_add_loop_test(tests, each_kind_of_batch_is_read_back, 0, 8);
    tcase_add_test(tests, a_partial_frame_is_incomplete);
    tcase_add_test(tests, every_flipped_bit_is_noticed);
    tcase_add_test(tests, a_bad_header_is_refused_before_its_payload);
    tcase_add_test(tests, bad_updates_name_the_cause);
    tcase_add_test(tests, a_request_is_read_back);
    tcase_add_test(tests, an_error_is_read_back_safe_to_print);
}
