/*
 * Frames, as the daemon and as a client read them. The input is a series of messages, each a type
 * u8 and a payload string, which get valid checksums here. Type 0 puts its payload on the wire raw.
 */
#include "client/inbox.h"
#include "client/replies.h"
#include "client/session.h"
#include "common/base/text.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    HELD_BATCHES = 6
};

static void require(bool holds)
{
    if (!holds)
        abort();
}

static void check_error(const cs_error *error)
{
    require(error->status != CS_OK && cs_utf8_valid(cs_span_of(error->message)) &&
            !strpbrk(error->message, "\033\n"));
}

/* Whatever the daemon accepts has one spelling, and keys of valid sizes. */
static void read_as_daemon(const frame *message)
{
    cs_buf again = {0};
    cs_error error;
    frame_updates updates;
    frame_request request;
    if (message->type == FRAME_UPDATES &&
        frame_read_updates(message->payload, &updates, &error) == CS_OK) {
        frame_put_updates(&again, &updates);
        for (size_t i = 0; updates.batch.sizes && i < updates.batch.count; i++)
            require(updates.batch.sizes[i] >= 1 && updates.batch.sizes[i] <= CS_MAX_KEY_SIZE);
    } else if (message->type == FRAME_REQUEST &&
               frame_read_request(message->payload, &request, &error) == CS_OK) {
        frame_put_request(&again, &request);
    } else {
        if (message->type == FRAME_UPDATES || message->type == FRAME_REQUEST)
            check_error(&error);
        return;
    }
    require(cs_span_equal(cs_span_skip(cs_buf_span(&again), FRAME_HEADER_SIZE), message->payload));
    cs_buf_free(&again);
}

/* With no more room than the readers ask for, so that the sanitizer sees any excess. */
static void read_answer(cs_span body)
{
    cs_error error;
    reply_read_error(&(skc_response){400, body.data, body.size}, &error);
    check_error(&error);
    json_value root;
    if (reply_parse(body, &root, &error) != CS_OK)
        return;
    cs_buf room = {.data = malloc(root.text.size), .capacity = root.text.size};
    reply_read_key_count(root, &room, &(cs_key_count){0});
    room.size = 0;
    reply_read_description(root, &room, &(skc_description){0});
    reply_read_slot(root, &(skc_slot){0});
    cs_buf_free(&room);
}

/* Does what a session would between two reads: it connects, registers, writes and asks. */
static void speak(session *talk)
{
    if (talk->phase == SESSION_CLOSED || talk->phase == SESSION_WELCOMED)
        talk->phase++;
    size_t unwritten = outbox_unwritten(&talk->box).size;
    if (talk->phase == SESSION_REGISTERED && unwritten > 0)
        outbox_wrote(&talk->box, (unwritten + 1) / 2);
    talk->request_queued = talk->phase >= SESSION_WELCOMED;
}

static void read_as_client(session *talk, cs_span bytes)
{
    cs_error error;
    speak(talk);
    cs_buf_put(&talk->input, bytes.data, bytes.size);
    if (inbox_take(talk, &error) != CS_OK) {
        check_error(&error);
        session_disconnect(talk);
    }
    if (talk->response.size > 0)
        read_answer(cs_span_skip(cs_buf_span(&talk->response), sizeof(uint16_t)));
    cs_buf_free(&talk->response);
}

/* Whatever was heard, the batches that are left are whole, and numbered without a gap. */
static void check_outbox(outbox *box)
{
    uint64_t sequence = box->acknowledged_sequence;
    cs_span rest = outbox_unwritten(box);
    for (frame next; rest.size > 0; rest = cs_span_skip(rest, next.size)) {
        frame_updates updates;
        require(frame_decode(rest, SIZE_MAX, &next, NULL) == FRAME_WHOLE &&
                frame_read_updates(next.payload, &updates, NULL) == CS_OK &&
                updates.sequence == ++sequence);
    }
    require(sequence - box->acknowledged_sequence == box->pending_updates &&
            box->acknowledged_updates + box->pending_updates <= HELD_BATCHES);
}

static void put_message(cs_buf *wire, uint8_t type, cs_span payload)
{
    if (type)
        frame_begin(wire, type);
    cs_buf_put(wire, payload.data, payload.size);
    if (type)
        frame_end(wire, 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    session talk = {0};
    for (uint64_t i = 0; i < HELD_BATCHES; i++)
        outbox_put(&talk.box, cs_span_of(i % 3 ? "a" : "b"), &(cs_batch){1, .integers = &i});

    for (cs_reader input = {.rest = {(const char *)data, size}}; input.rest.size > 0;) {
        uint8_t type = cs_read_u8(&input);
        size_t stated_size = cs_read_u16(&input);
        if (input.failed)
            break;
        cs_buf wire = {0};
        put_message(&wire, type, cs_read(&input, CS_MIN(stated_size, input.rest.size)));
        frame message;
        if (frame_decode(cs_buf_span(&wire), UINT16_MAX, &message, NULL) == FRAME_WHOLE)
            read_as_daemon(&message);
        else
            require(type == 0);
        read_as_client(&talk, cs_buf_span(&wire));
        cs_buf_free(&wire);
    }
    session_disconnect(&talk);
    check_outbox(&talk.box);
    session_end(&talk);
    return 0;
}
