#include "client/inbox.h"

#include <inttypes.h>

enum {
    MAX_CONTROL_PAYLOAD = 1 << 17,
    MIN_MAX_PAYLOAD = 1024
};

static cs_status fail_protocol(const char *what, cs_error *error)
{
    return cs_fail(error, CS_CORRUPT, "the daemon sent %s", what);
}

static cs_status on_welcome(session *talk, cs_reader *payload, cs_error *error)
{
    uint32_t max_payload = cs_read_u32(payload);
    if (talk->phase != SESSION_GREETING || max_payload < MIN_MAX_PAYLOAD)
        return fail_protocol("an unexpected welcome", error);
    talk->max_payload = max_payload;
    talk->phase = SESSION_WELCOMED;
    return CS_OK;
}

/* `rest` follows the sequence number, and has the count of expired updates unless that is 0. */
static cs_status acknowledge(session *talk, uint64_t sequence, cs_reader *rest, cs_error *error)
{
    if (sequence > talk->box.last_sequence)
        return fail_protocol("an acknowledgement of a batch that it was never sent", error);
    talk->expired = cs_read_u64(rest);
    if (sequence > talk->box.acknowledged_sequence) {
        outbox_acknowledge(&talk->box, sequence);
        talk->backoff_ms = 0;
    }
    return CS_OK;
}

static cs_status on_ack(session *talk, cs_reader *payload, cs_error *error)
{
    uint64_t sequence = cs_read_u64(payload);
    if (talk->phase != SESSION_REGISTERED || payload->failed)
        return fail_protocol("an unexpected acknowledgement", error);
    return acknowledge(talk, sequence, payload, error);
}

/* Starts again without an id, and returns how many updates were in doubt. */
static uint64_t forget_id(session *talk)
{
    outbox_rewind(&talk->box);
    talk->expired_earlier += talk->expired;
    talk->expired = 0;
    memset(talk->client_id, 0, sizeof talk->client_id);
    return outbox_drop_doubtful(&talk->box);
}

static cs_status on_registered(session *talk, cs_reader *payload, cs_error *error)
{
    cs_span id = cs_read(payload, sizeof talk->client_id);
    uint64_t sequence = cs_read_u64(payload);
    if (talk->phase != SESSION_REGISTERING || payload->failed)
        return fail_protocol("an unexpected registration", error);
    if (sequence < talk->box.acknowledged_sequence)
        return cs_fail(error, CS_UNKNOWN_CLIENT,
                       "the daemon has lost updates that it acknowledged, as after a restore from "
                       "a backup; %" PRIu64 " more were in doubt and are dropped",
                       forget_id(talk));
    memcpy(talk->client_id, id.data, id.size);
    talk->phase = SESSION_REGISTERED;
    cs_status status = acknowledge(talk, sequence, payload, error);
    outbox_rewind(&talk->box);
    return status;
}

static cs_status on_response(session *talk, cs_reader *payload, cs_error *error)
{
    if (!talk->request_queued || payload->rest.size < sizeof(uint16_t))
        return fail_protocol("an unexpected response", error);
    cs_buf_free(&talk->response);
    cs_buf_put(&talk->response, payload->rest.data, payload->rest.size);
    if (talk->response.failed)
        return cs_fail_memory(error);
    talk->request = NULL;
    talk->request_queued = false;
    talk->backoff_ms = 0;
    return CS_OK;
}

bool failure_is_transient(cs_status status)
{
    return status == CS_NETWORK || status == CS_TIMEOUT || status == CS_STORAGE ||
           status == CS_UNKNOWN_OUTCOME;
}

static cs_status on_unknown_client(session *talk, cs_error *error)
{
    uint64_t doubtful = forget_id(talk);
    if (doubtful == 0)
        return cs_fail(error, CS_NETWORK, "the daemon no longer knows this client");
    return cs_fail(error, CS_UNKNOWN_CLIENT,
                   "the daemon no longer knows this client, so %" PRIu64
                   " update%s may or may not have been counted",
                   doubtful, doubtful == 1 ? "" : "s");
}

/* Every batch before a refused one has been acknowledged. One that is too large is refused on its
 * header, before its number is read. */
static bool refuses_oldest(const session *talk, uint64_t sequence, cs_status status)
{
    if (talk->phase != SESSION_REGISTERED || talk->box.pending_updates == 0)
        return false;
    return status == CS_TOO_LARGE ||
           (sequence == talk->box.acknowledged_sequence + 1 && !failure_is_transient(status));
}

static cs_status on_error(session *talk, cs_reader *payload, cs_error *error)
{
    uint64_t sequence;
    if (!frame_read_error(payload->rest, &sequence, error))
        return fail_protocol("a malformed error", error);
    if (error->status == CS_UNKNOWN_CLIENT)
        return on_unknown_client(talk, error);
    if (error->status == CS_UNSUPPORTED && strstr(error->message, "unknown flags"))
        cs_error_set(error, CS_UNSUPPORTED,
                     "the daemon is of release 1.0, which takes no updates with times");
    if (refuses_oldest(talk, sequence, error->status)) {
        outbox_rewind(&talk->box);
        talk->refused_updates =
            outbox_drop_refused(&talk->box, talk->refused_sketch, sizeof talk->refused_sketch);
    }
    return error->status;
}

typedef cs_status handler(session *talk, cs_reader *payload, cs_error *error);

static handler *const handlers[] = {
    [FRAME_WELCOME] = on_welcome,   [FRAME_REGISTERED] = on_registered, [FRAME_ACK] = on_ack,
    [FRAME_RESPONSE] = on_response, [FRAME_ERROR] = on_error,
};

static cs_status take_frames(session *talk, cs_error *error)
{
    cs_span rest = cs_buf_span(&talk->input);
    for (;;) {
        frame next;
        size_t limit = talk->request_queued ? UINT32_MAX : MAX_CONTROL_PAYLOAD;
        frame_result result = frame_decode(rest, limit, &next, error);
        if (result == FRAME_INCOMPLETE)
            break;
        if (result == FRAME_INVALID)
            return cs_fail(error, CS_NETWORK, "the answer is not from sketchd's listen port: %s",
                           error->message);
        if (next.type >= CS_COUNT_OF(handlers) || !handlers[next.type])
            return fail_protocol("a frame of an unexpected type", error);
        cs_status status = handlers[next.type](talk, &(cs_reader){next.payload, false}, error);
        if (status != CS_OK)
            return status;
        rest = cs_span_skip(rest, next.size);
    }
    cs_buf_consume(&talk->input, talk->input.size - rest.size);
    return CS_OK;
}

/* A daemon with no room for a connection says so in a line, before it has heard any frame. */
static cs_status on_turned_away(cs_span reason, cs_error *error)
{
    size_t size = reason.size;
    cs_span line = size ? cs_span_take_line(&reason) : reason;
    if (line.size == size && size < sizeof error->message)
        return CS_OK; /* the rest is on its way */
    return cs_fail(error, CS_LIMIT, "the daemon refused the connection: %.*s", (int)line.size,
                   line.data);
}

cs_status inbox_take(session *talk, cs_error *error)
{
    const cs_span refusal = cs_span_of("ERR line 0: ");
    cs_span rest = cs_buf_span(&talk->input);
    cs_span start = {rest.data, CS_MIN(rest.size, refusal.size)};
    if (talk->phase == SESSION_GREETING &&
        cs_span_equal(start, (cs_span){refusal.data, start.size}))
        return on_turned_away(cs_span_skip(rest, start.size), error);
    return take_frames(talk, error);
}
