/* What each word of the daemon does to the batches that a session holds. */
#include "client/inbox.h"
#include "client/session.h"
#include "tests/unit/unit.h"

static session talk;
static cs_error error;

/* Holds a batch of one update for each letter, which names its sketch. None is written yet. */
static void hold(const char *sketches)
{
    talk = (session){.phase = SESSION_REGISTERED};
    for (const cs_batch one = {1, .integers = &(uint64_t){7}}; *sketches; sketches++)
        ck_assert(outbox_put(&talk.box, (cs_span){sketches, 1}, &one));
}

/* Checks what the next connection would be sent, and ends the session. */
static void assert_resends(uint64_t sequence, const char *sketches)
{
    session_disconnect(&talk);
    ck_assert_uint_eq(talk.box.pending_updates, strlen(sketches));
    cs_span rest = outbox_unwritten(&talk.box);
    for (frame next; *sketches; sketches++, rest = cs_span_skip(rest, next.size)) {
        frame_updates updates;
        ck_assert_int_eq(frame_decode(rest, SIZE_MAX, &next, NULL), FRAME_WHOLE);
        ck_assert_int_eq(frame_read_updates(next.payload, &updates, NULL), CS_OK);
        ck_assert_uint_eq(updates.sequence, sequence++);
        ck_assert_int_eq(updates.sketch.data[0], *sketches);
    }
    ck_assert_uint_eq(rest.size, 0);
    session_end(&talk);
}

static cs_status hear_ack(uint64_t sequence)
{
    size_t start = frame_begin(&talk.input, FRAME_ACK);
    cs_buf_put_u64(&talk.input, sequence);
    frame_end(&talk.input, start);
    return inbox_take(&talk, &error);
}

static cs_status hear_error(uint64_t sequence, cs_status status)
{
    frame_put_error(&talk.input, sequence, &(cs_error){status, "no"});
    return inbox_take(&talk, &error);
}

START_TEST(acknowledgements_only_move_forward)
{
    hold("abcd");
    ck_assert_int_eq(hear_ack(2), CS_OK);
    ck_assert_int_eq(hear_ack(1), CS_OK);
    ck_assert_int_eq(hear_ack(5), CS_CORRUPT);
    assert_resends(3, "cd");
}
END_TEST

START_TEST(a_refusal_drops_the_rest_of_its_sketch)
{
    hold("aababc");
    ck_assert_int_eq(hear_ack(1), CS_OK);
    ck_assert_int_eq(hear_error(2, CS_OVERFLOW), CS_OVERFLOW);
    ck_assert_str_eq(talk.refused_sketch, "a");
    ck_assert_uint_eq(talk.refused_updates, 2);
    assert_resends(2, "bbc");
}
END_TEST

START_TEST(a_failing_disk_drops_nothing)
{
    hold("ab");
    ck_assert_int_eq(hear_error(1, CS_STORAGE), CS_STORAGE);
    assert_resends(1, "ab");
}
END_TEST

START_TEST(a_forgotten_id_drops_what_was_written_whole)
{
    hold("abcd");
    outbox_wrote(&talk.box, outbox_unwritten(&talk.box).size * 3 / 4 - 1);
    ck_assert_int_eq(hear_ack(1), CS_OK);
    ck_assert_int_eq(hear_error(0, CS_UNKNOWN_CLIENT), CS_UNKNOWN_CLIENT);
    assert_resends(1, "cd");
}
END_TEST

START_TEST(a_refusal_in_text_may_come_byte_by_byte)
{
    hold("a");
    talk.phase = SESSION_GREETING;
    for (const char *next = "ERR line 0: too many connections\n"; *next; next++) {
        cs_buf_put(&talk.input, next, 1);
        ck_assert_int_eq(inbox_take(&talk, &error), *next == '\n' ? CS_LIMIT : CS_OK);
    }
    ck_assert_str_eq(error.message, "the daemon refused the connection: too many connections");
    assert_resends(1, "a");
}
END_TEST

START_TEST(a_stranger_is_recognised)
{
    talk = (session){.phase = SESSION_GREETING};
    cs_buf_printf(&talk.input, "HTTP/1.1 400 Bad Request\r\n");
    ck_assert_int_eq(inbox_take(&talk, &error), CS_NETWORK);
    ck_assert_ptr_nonnull(strstr(error.message, "not from sketchd's listen port"));
    session_end(&talk);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, acknowledgements_only_move_forward);
    tcase_add_test(tests, a_refusal_drops_the_rest_of_its_sketch);
    tcase_add_test(tests, a_failing_disk_drops_nothing);
    tcase_add_test(tests, a_forgotten_id_drops_what_was_written_whole);
    tcase_add_test(tests, a_refusal_in_text_may_come_byte_by_byte);
    tcase_add_test(tests, a_stranger_is_recognised);
}
