/*
 * A stretch is one pull request. It is made here and not by natsSubscription_Fetch, which hides
 * whether a request ended or went unanswered, and drops a failure that follows a message.
 */
#include "server/stream/cursor.h"

#include "common/base/text.h"
#include "io/clock.h"
#include "server/stream/anchor.h"
#include "server/stream/continuity.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    REPLY_SIZE = 64,
    PULL_MESSAGES = 16384,
    PULL_SIZE = 4 << 20,
    MAX_PULL_SIZE = 256 << 20, /* more than any message that the broker takes */
    TRICKLE_MS = 200,          /* how long a request stays open */
    BACKLOG_MS = 2000,
    SILENCE_MS = 250 /* after which it may have ended */
};

static cs_status subscribe(cursor *reading, cs_error *error)
{
    const jetstream *broker = &reading->broker;
    cs_buf_printf(&reading->pull_subject, "$JS.API.CONSUMER.MSG.NEXT.%s.%s", broker->stream,
                  broker->consumer->Name);
    if (reading->pull_subject.failed || natsInbox_Create(&reading->inbox) != NATS_OK)
        return cs_fail_memory(error);
    char replies[REPLY_SIZE];
    snprintf(replies, sizeof replies, "%s.*", reading->inbox);
    natsStatus failure =
        natsConnection_SubscribeSync(&reading->subscription, broker->connection, replies);
    if (failure == NATS_OK) /* the request is the limit */
        failure = natsSubscription_SetPendingLimits(reading->subscription, -1, -1);
    return failure ? broker_fail(broker->connection, failure, "subscribe", error) : CS_OK;
}

/* Shows that every answer since the last look was about one and the same stream. */
static cs_status look_again(cursor *reading, cs_error *error)
{
    uint64_t created_us = reading->log.created_us;
    cs_status status = jetstream_extent(&reading->broker, &reading->log, error);
    if (status == CS_OK && reading->log.created_us != created_us)
        return cs_fail(error, CS_CONFLICT, "the stream changed while it was being read");
    return status;
}

static cs_status find_anchors(cursor *reading, anchors *found, cs_error *error)
{
    cs_status status = anchors_find(&reading->broker, found, error);
    return status == CS_OK ? look_again(reading, error) : status;
}

static cs_status identify(cursor *reading, cs_error *error)
{
    anchors found;
    cs_status status = jetstream_extent(&reading->broker, &reading->log, error);
    if (status == CS_OK)
        status = find_anchors(reading, &found, error);
    if (status != CS_OK)
        return status;
    return identity_settle(&reading->next_start, &reading->log, &found, reading->accept_loss,
                           &reading->caveats, error);
}

/* A stream may still hold messages of subjects that it no longer takes. */
static cs_status check_filter(const cursor *reading, cs_error *error)
{
    if (!reading->log.excludes_filter)
        return CS_OK;
    stored_message next;
    cs_status status =
        jetstream_message_after(&reading->broker, reading->next_start.sequence, &next, error);
    if (status == CS_OK && next.sequence == 0)
        return cs_fail(error, CS_INVALID, "--subject %s matches none of the stream's subjects",
                       reading->broker.filter);
    return status;
}

static cs_status find_start(cursor *reading, cs_error *error)
{
    position *start = &reading->next_start;
    stored_message latest = {0};
    cs_status status = identify(reading, error);
    if (status == CS_OK && start->latest_sequence != 0)
        status = jetstream_message_at(&reading->broker, start->latest_sequence, &latest, error);
    if (status == CS_OK)
        status =
            continuity_resume(start, &reading->log, latest.time_us, reading->accept_loss, error);
    if (status != CS_OK || start->replay_us == 0)
        return status;

    uint64_t sequence = 0;
    status = jetstream_sequence_before(&reading->broker, start->replay_us, &sequence, error);
    start->sequence = CS_MIN(start->sequence, sequence);
    start->replay_us = 0;
    return status;
}

cs_status cursor_open(cursor *reading, natsOptions *access, cs_error *error)
{
    reading->next_start = reading->at;
    reading->pull_size = PULL_SIZE;
    reading->delivered = reading->review_ms = 0;
    cs_status status = jetstream_connect(&reading->broker, access, error);
    if (status == CS_OK)
        status = find_start(reading, error);
    if (status == CS_OK)
        status = check_filter(reading, error);
    if (status == CS_OK)
        status = jetstream_consume(&reading->broker, reading->next_start.sequence, error);
    if (status != CS_OK)
        return status;
    const jsConsumerInfo *consumer = reading->broker.consumer;
    int64_t limit = consumer->Config ? consumer->Config->MaxRequestBatch : 0;
    reading->pull_messages = limit > 0 ? CS_MIN((uint64_t)limit, PULL_MESSAGES) : PULL_MESSAGES;
    reading->taken = reading->next_start.sequence;
    reading->behind = consumer->NumPending > 0;
    return subscribe(reading, error);
}

void cursor_close(cursor *reading)
{
    natsSubscription_Destroy(reading->subscription);
    natsInbox_Destroy(reading->inbox);
    reading->subscription = NULL;
    reading->inbox = NULL;
    cs_buf_free(&reading->pull_subject);
    jetstream_disconnect(&reading->broker);
}

/* An anchor may be deleted, expire as any unused consumer of the stream does, or be contradicted by
 * another worker's. It comes after the cursor's own consumer, in case there is room for only one.
 */
static cs_status review(cursor *reading, cs_error *error)
{
    const jetstream *broker = &reading->broker;
    reading->review_ms = clock_steady_ms() + broker->consumer_idle_ns / 2 / 1000000;
    uint64_t identity = reading->next_start.identity;
    anchors found;
    cs_status status = find_anchors(reading, &found, error);
    if (status == CS_OK)
        status = identity_check(identity, &found, reading->accept_loss, &reading->caveats, error);
    if (status == CS_OK)
        status = check_filter(reading, error);
    if (status != CS_OK)
        return status;
    const char *filter = identity_missing_anchor(identity, &reading->log, &found, broker->filter);
    status = filter ? anchor_leave(broker, filter, identity, error) : CS_OK;
    if (status != CS_LIMIT)
        return status;
    reading->caveats |= CAVEAT_UNANCHORED;
    return CS_OK;
}

/* A stretch as it comes in. */
typedef struct pull {
    cursor *reading;
    delivery *out;
    char reply[REPLY_SIZE]; /* its own, so that no earlier request's status can end it */
    size_t received;
    bool ended;
    uint64_t passed_over; /* the first sequence number that did not come, or 0 */
    uint64_t last_sequence;
    uint64_t last_us;
} pull;

/* Notes that nothing is to come between the stretch so far and `sequence`, inclusive. */
static void pass_over(pull *round, uint64_t sequence)
{
    if (sequence > round->out->reach && round->passed_over == 0)
        round->passed_over = round->out->reach + 1;
    round->out->reach = CS_MAX(round->out->reach, sequence);
}

/* One that was passed over on the word of a server which was behind still counts: it is in order.
 */
static cs_status take_message(pull *round, const stream_message *message, cs_error *error)
{
    cursor *reading = round->reading;
    reading->delivered++;
    round->ended = ++round->received == reading->pull_messages;
    if (message->sequence <= reading->taken)
        return CS_OK; /* from a replica that is behind the position */
    if (!delivery_add(round->out, message))
        return cs_fail_memory(error);
    pass_over(round, message->sequence - 1);
    round->out->reach = CS_MAX(round->out->reach, message->sequence);
    reading->taken = round->last_sequence = message->sequence;
    round->last_us = message->time_us;
    return CS_OK;
}

static cs_status take_delivered(pull *round, natsMsg *arrival, const jsMsgMetaData *about,
                                cs_error *error)
{
    if (about->Sequence.Consumer != round->reading->delivered + 1)
        return cs_fail(error, CS_NETWORK, "messages were lost on their way from the broker");
    const stream_message message = {
        .sequence = about->Sequence.Stream,
        .time_us = (uint64_t)about->Timestamp / 1000,
        .subject = cs_span_of(natsMsg_GetSubject(arrival)),
        .data = {natsMsg_GetData(arrival), (size_t)natsMsg_GetDataLength(arrival)}};
    round->out->pending = about->NumPending;
    return take_message(round, &message, error);
}

/* libnats swallows any empty message with the header "Status: 503", a stored one too, as the sign
 * that nobody heard a request. If the next message is empty, then to pass it is right either way.
 */
static cs_status take_swallowed(pull *round, cs_error *error)
{
    const cursor *reading = round->reading;
    stored_message next;
    cs_status status = jetstream_message_after(&reading->broker, reading->taken, &next, error);
    if (status != CS_OK)
        return status;
    if (!next.empty)
        return cs_fail(error, CS_NETWORK, "cannot fetch messages: the consumer is gone");
    const stream_message message = {next.sequence, next.time_us, cs_span_of(""), cs_span_of("")};
    round->out->pending -= round->out->pending > 0;
    return take_message(round, &message, error);
}

static cs_span header_of(natsMsg *arrival, const char *name)
{
    const char *value = NULL;
    return cs_span_of(natsMsgHeader_Get(arrival, name, &value) == NATS_OK ? value : "");
}

/* The broker ends a request with a status: nothing is left, time is up, or no more fits. */
static cs_status take_status(pull *round, natsMsg *arrival, cs_error *error)
{
    cursor *reading = round->reading;
    if (strcmp(natsMsg_GetSubject(arrival), round->reply) != 0)
        return CS_OK;
    cs_span description = header_of(arrival, "Description");
    bool full = cs_span_is(description, "Message Size Exceeds MaxBytes");
    round->ended = true;
    if (full && round->received == 0)
        reading->pull_size = CS_MIN(2 * reading->pull_size, MAX_PULL_SIZE);
    cs_span code = header_of(arrival, "Status");
    if (full || cs_span_is(code, "404") || cs_span_is(code, "408"))
        return CS_OK;
    return cs_fail(error, CS_NETWORK, "the broker ended a request: %s", CS_SHOW(description));
}

/* Only a stream's message has a reply subject, so no publisher's headers can pose as a status. */
static cs_status take_arrival(pull *round, natsMsg *arrival, cs_error *error)
{
    if (!natsMsg_GetReply(arrival))
        return take_status(round, arrival, error);
    jsMsgMetaData *about = NULL;
    natsStatus failure = natsMsg_GetMetaData(&about, arrival);
    if (failure)
        return broker_fail(NULL, failure, "place a message in the stream", error);
    cs_status status = take_delivered(round, arrival, about, error);
    jsMsgMetaData_Destroy(about);
    return status;
}

/* No status comes for a request that expires, or uses its last byte, in the course of a delivery.
 * So after a silence, the consumer is asked whether anything is on its way. */
static cs_status take_next(pull *round, cs_error *error)
{
    const cursor *reading = round->reading;
    natsMsg *arrival = NULL;
    natsStatus failure = natsSubscription_NextMsg(&arrival, reading->subscription, SILENCE_MS);
    if (failure == NATS_TIMEOUT) {
        uint64_t delivered = 0;
        cs_status status = jetstream_delivered(&reading->broker, &delivered, error);
        round->ended = delivered == reading->delivered;
        if (status != CS_OK || round->ended)
            return status;
        failure = natsSubscription_NextMsg(&arrival, reading->subscription, BROKER_TIMEOUT_MS);
    }
    if (failure == NATS_NO_RESPONDERS)
        return take_swallowed(round, error);
    if (failure)
        return broker_fail(reading->broker.connection, failure, "fetch messages", error);
    cs_status status = take_arrival(round, arrival, error);
    natsMsg_Destroy(arrival);
    return status;
}

/* A backlog is taken without delay. A trickle is let gather, since each stretch costs a check. */
static cs_status gather(pull *round, cs_error *error)
{
    cursor *reading = round->reading;
    char request[128];
    snprintf(round->reply, sizeof round->reply, "%s.%" PRIu64, reading->inbox, ++reading->pulls);
    snprintf(request, sizeof request,
             "{\"batch\":%" PRIu64 ",\"max_bytes\":%" PRIu64 ",\"expires\":%d,\"no_wait\":%s}",
             reading->pull_messages, reading->pull_size,
             (reading->behind ? BACKLOG_MS : TRICKLE_MS) * 1000000,
             reading->behind ? "true" : "false");
    natsStatus failure = natsConnection_PublishRequestString(
        reading->broker.connection, reading->pull_subject.data, round->reply, request);
    if (failure)
        return broker_fail(reading->broker.connection, failure, "ask for messages", error);
    cs_status status = CS_OK;
    while (status == CS_OK && !round->ended)
        status = take_next(round, error);
    return status;
}

/* A quiet partition keeps up with the others' messages, or trimming those would look like loss.
 * Not every broker's consumers tell how far they have looked. But the stream's end is known from
 * before the request that brought nothing, and the stream itself is asked for a second opinion. */
static cs_status keep_up(pull *round, cs_error *error)
{
    const cursor *reading = round->reading;
    if (reading->log.last_sequence <= round->out->reach)
        return CS_OK;
    stored_message next;
    cs_status status = jetstream_message_after(&reading->broker, round->out->reach, &next, error);
    if (status == CS_OK)
        pass_over(round, next.sequence ? next.sequence - 1 : reading->log.last_sequence);
    round->out->pending = next.sequence != 0;
    return status;
}

/* A worker that has never read the stream starts wherever that does. */
static cs_status vouch(const pull *round, cs_error *error)
{
    cursor *reading = round->reading;
    cs_status status = look_again(reading, error);
    round->out->deleted = reading->log.deleted;
    if (status != CS_OK || round->passed_over == 0)
        return status;
    return continuity_bridge(&round->out->start, &reading->log, round->passed_over,
                             reading->accept_loss || reading->at.identity == 0, error);
}

cs_status cursor_read(cursor *reading, delivery *out, cs_error *error)
{
    cs_status status = clock_steady_ms() >= reading->review_ms ? review(reading, error) : CS_OK;
    pull round = {.reading = reading, .out = out};
    out->start = reading->next_start;
    out->reach = out->start.sequence;
    out->caveats = reading->caveats;
    if (status == CS_OK)
        status = gather(&round, error);
    if (status == CS_OK && out->count == 0)
        status = keep_up(&round, error);
    if (status == CS_OK)
        status = vouch(&round, error);
    if (status != CS_OK)
        return status;

    reading->at = out->start;
    continuity_pass(&reading->at, round.last_sequence, round.last_us);
    reading->at.sequence = out->reach = CS_MAX(out->reach, out->start.sequence);
    reading->next_start = reading->at;
    reading->behind = out->pending > 0;
    return CS_OK;
}
