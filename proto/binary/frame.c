#include "proto/binary/frame.h"

#include "proto/text/names.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    SIZE_OFFSET = 4,
    CHECKSUM_OFFSET = 8,
    BATCH_HEADER_SIZE = 5,
    BATCH_TEXT_KEYS = 1,
    BATCH_DELTAS = 2,
    BATCH_TIMES = 8,
    SMALL_BATCH = 64, /* updates, which cost less to copy than to apply by themselves */
    JOINED_BATCH = 1024
};

static uint64_t checksum(const char *header, size_t payload_size)
{
    uint64_t seed;
    memcpy(&seed, header, sizeof seed);
    return XXH3_64bits_withSeed(header + FRAME_HEADER_SIZE, payload_size, seed);
}

/* Judges as much of a header as has arrived, so that a stranger is turned away at once. */
static cs_status check_preamble(cs_span input, cs_error *error)
{
    const uint8_t *bytes = (const uint8_t *)input.data;
    if (input.size > 0 && bytes[0] != FRAME_MAGIC)
        return cs_fail(error, CS_INVALID, "a frame starts with the byte 0x%02x, not 0x%02x",
                       FRAME_MAGIC, bytes[0]);
    if (input.size > 1 && bytes[1] != FRAME_VERSION)
        return cs_fail(error, CS_UNSUPPORTED,
                       "protocol version %u is not supported; this release speaks version %d",
                       bytes[1], FRAME_VERSION);
    if (input.size > 3 && bytes[3] != 0)
        return cs_fail(error, CS_INVALID, "a frame's reserved byte is 0x%02x, not 0", bytes[3]);
    return CS_OK;
}

frame_result frame_decode(cs_span input, size_t max_payload, frame *out, cs_error *error)
{
    *out = (frame){0};
    if (check_preamble(input, error) != CS_OK)
        return FRAME_INVALID;
    if (input.size < FRAME_HEADER_SIZE)
        return FRAME_INCOMPLETE;

    cs_reader reader = {.rest = cs_span_skip(input, SIZE_OFFSET)};
    size_t payload_size = cs_read_u32(&reader);
    uint64_t stated_checksum = cs_read_u64(&reader);
    out->type = (uint8_t)input.data[2];
    out->size = FRAME_HEADER_SIZE + payload_size;
    if (payload_size > max_payload) {
        cs_error_set(error, CS_TOO_LARGE, "a frame of %zu bytes is over the limit of %zu",
                     payload_size, max_payload);
        return FRAME_INVALID;
    }
    if (input.size < out->size)
        return FRAME_INCOMPLETE;
    if (checksum(input.data, payload_size) != stated_checksum) {
        cs_error_set(error, CS_CORRUPT, "a frame does not match its checksum");
        return FRAME_INVALID;
    }
    out->payload = cs_read(&reader, payload_size);
    return FRAME_WHOLE;
}

size_t frame_begin(cs_buf *out, uint8_t type)
{
    const uint8_t header[FRAME_HEADER_SIZE] = {FRAME_MAGIC, FRAME_VERSION, type};
    size_t start = out->size;
    cs_buf_put(out, header, sizeof header);
    return start;
}

void frame_end(cs_buf *out, size_t start)
{
    if (out->failed || out->size - start - FRAME_HEADER_SIZE > UINT32_MAX) {
        out->failed = true;
        return;
    }
    char *header = out->data + start;
    uint32_t payload_size = (uint32_t)(out->size - start - FRAME_HEADER_SIZE);
    memcpy(header + SIZE_OFFSET, &payload_size, sizeof payload_size);
    uint64_t sum = checksum(header, payload_size);
    memcpy(header + CHECKSUM_OFFSET, &sum, sizeof sum);
}

size_t batch_encoded_size(const cs_batch *batch)
{
    size_t deltas_size = batch->deltas ? batch->count * sizeof(int64_t) : 0;
    size_t times_size = batch->times_ms ? batch->count * sizeof(uint64_t) : 0;
    size_t keys_size = batch->integers ? batch->count * sizeof(uint64_t)
                                       : batch->count * sizeof(uint16_t) + batch->text.size;
    return BATCH_HEADER_SIZE + deltas_size + times_size + keys_size;
}

void batch_put(cs_buf *out, const cs_batch *batch)
{
    if (batch->count > UINT32_MAX)
        out->failed = true;
    cs_buf_reserve(out, batch_encoded_size(batch));
    cs_buf_put_u8(out, (uint8_t)((batch->integers ? 0 : BATCH_TEXT_KEYS) |
                                 (batch->deltas ? BATCH_DELTAS : 0) |
                                 (batch->times_ms ? BATCH_TIMES : 0)));
    cs_buf_put_u32(out, (uint32_t)batch->count);
    if (batch->deltas)
        cs_buf_put(out, batch->deltas, batch->count * sizeof(int64_t));
    if (batch->times_ms)
        cs_buf_put(out, batch->times_ms, batch->count * sizeof(uint64_t));
    if (batch->integers) {
        cs_buf_put(out, batch->integers, batch->count * sizeof(uint64_t));
    } else {
        cs_buf_put(out, batch->sizes, batch->count * sizeof(uint16_t));
        cs_buf_put(out, batch->text.data, batch->text.size);
    }
}

static const void *read_column(cs_reader *reader, size_t count, size_t item_size)
{
    return cs_read(reader, count * item_size).data;
}

static cs_status name_bad_key(const cs_batch *batch, cs_error *error)
{
    size_t i = 0;
    while (batch->sizes[i] >= 1 && batch->sizes[i] <= CS_MAX_KEY_SIZE)
        i++;
    return cs_fail(error, CS_INVALID, "key %zu of the batch has %u bytes; a key has 1 to %d", i + 1,
                   (unsigned)batch->sizes[i], CS_MAX_KEY_SIZE);
}

static cs_status read_text_keys(cs_reader *reader, cs_batch *batch, cs_error *error)
{
    const cs_unaligned_u16 *sizes = read_column(reader, batch->count, sizeof(uint16_t));
    if (reader->failed)
        return CS_OK;
    /* Free of branches, so that it is vectorised: the limit is a power of two, and 0 wraps. */
    _Static_assert((CS_MAX_KEY_SIZE & (CS_MAX_KEY_SIZE - 1)) == 0, "sizes are checked by OR");
    size_t text_size = 0;
    uint16_t bits = 0;
    for (size_t i = 0; i < batch->count; i++) {
        text_size += sizes[i];
        bits |= (uint16_t)(sizes[i] - 1);
    }
    batch->sizes = sizes;
    if (bits >= CS_MAX_KEY_SIZE)
        return name_bad_key(batch, error);
    batch->text = cs_read(reader, text_size);
    return CS_OK;
}

cs_status batch_read(cs_reader *reader, cs_batch *batch, cs_error *error)
{
    uint8_t flags = cs_read_u8(reader);
    *batch = (cs_batch){.count = cs_read_u32(reader)};
    if (flags & ~(BATCH_TEXT_KEYS | BATCH_DELTAS | BATCH_TIMES))
        return cs_fail(error, CS_UNSUPPORTED, "a batch has the unknown flags 0x%02x", flags);
    if (flags & BATCH_DELTAS)
        batch->deltas = read_column(reader, batch->count, sizeof(int64_t));
    if (flags & BATCH_TIMES)
        batch->times_ms = read_column(reader, batch->count, sizeof(uint64_t));
    cs_status status = CS_OK;
    if (flags & BATCH_TEXT_KEYS)
        status = read_text_keys(reader, batch, error);
    else
        batch->integers = read_column(reader, batch->count, sizeof(uint64_t));
    if (reader->failed)
        return cs_fail(error, CS_INVALID, "a batch of %zu updates is cut short", batch->count);
    return status;
}

void frame_put_updates(cs_buf *out, const frame_updates *updates)
{
    size_t start = frame_begin(out, FRAME_UPDATES);
    cs_buf_put_u64(out, updates->sequence);
    cs_buf_put_string(out, updates->sketch);
    batch_put(out, &updates->batch);
    frame_end(out, start);
}

cs_status frame_read_updates(cs_span payload, frame_updates *updates, cs_error *error)
{
    cs_reader reader = {.rest = payload};
    updates->sequence = cs_read_u64(&reader);
    updates->sketch = cs_read_string(&reader);
    if (reader.failed)
        return cs_fail(error, CS_INVALID, "a frame of updates is cut short");
    cs_status status = name_check(updates->sketch, error);
    if (status == CS_OK)
        status = batch_read(&reader, &updates->batch, error);
    if (status == CS_OK && !cs_read_all(&reader))
        return cs_fail(error, CS_INVALID, "%zu bytes follow the batch in a frame of updates",
                       reader.rest.size);
    return status;
}

cs_status frame_take_updates(cs_span *input, size_t max_payload, frame_updates *updates,
                             cs_error *error)
{
    frame message;
    frame_result result = frame_decode(*input, max_payload, &message, error);
    if (result != FRAME_WHOLE) {
        input->size = 0;
        return result == FRAME_INVALID ? error->status
                                       : cs_fail(error, CS_CORRUPT, "a frame is cut short");
    }
    *input = cs_span_skip(*input, message.size);
    if (message.type != FRAME_UPDATES)
        return cs_fail(error, CS_UNSUPPORTED, "a datagram or message may hold only UPDATES frames");
    return frame_read_updates(message.payload, updates, error);
}

/* A glance, which spares checking a frame that is then left. */
static bool seems_to_follow(cs_span input, const frame_updates *updates)
{
    cs_reader reader = {.rest = input};
    cs_read(&reader, FRAME_HEADER_SIZE);
    return cs_read_u64(&reader) == updates->sequence + 1 &&
           cs_span_equal(cs_read_string(&reader), updates->sketch);
}

bool frame_join_updates(cs_span *input, size_t max_payload, frame_updates *updates,
                        cs_batcher *room)
{
    cs_batcher_clear(room);
    if (updates->batch.count >= SMALL_BATCH || !seems_to_follow(*input, updates) ||
        !cs_batcher_append(room, &updates->batch))
        return false;
    uint64_t first = updates->sequence;
    do {
        cs_span rest = *input;
        frame_updates next;
        cs_error unused;
        if (frame_take_updates(&rest, max_payload, &next, &unused) != CS_OK ||
            next.batch.count >= SMALL_BATCH || !cs_batcher_append(room, &next.batch))
            break;
        *input = rest;
        updates->sequence++;
    } while (room->count < JOINED_BATCH && seems_to_follow(*input, updates));
    if (updates->sequence != first)
        updates->batch = cs_batcher_batch(room);
    return updates->sequence != first;
}

void frame_put_request(cs_buf *out, const frame_request *request)
{
    size_t start = frame_begin(out, FRAME_REQUEST);
    cs_buf_put_string(out, request->method);
    cs_buf_put_string(out, request->target);
    cs_buf_put_string(out, request->content_type);
    cs_buf_put_string(out, request->idempotency_key);
    cs_buf_put(out, request->body.data, request->body.size);
    frame_end(out, start);
}

cs_status frame_read_request(cs_span payload, frame_request *request, cs_error *error)
{
    cs_reader reader = {.rest = payload};
    request->method = cs_read_string(&reader);
    request->target = cs_read_string(&reader);
    request->content_type = cs_read_string(&reader);
    request->idempotency_key = cs_read_string(&reader);
    request->body = reader.rest;
    return reader.failed ? cs_fail(error, CS_INVALID, "a request frame is cut short") : CS_OK;
}

void frame_put_cause(cs_buf *out, const cs_error *cause)
{
    cs_buf_put_string(out, cs_span_of(cs_status_name(cause->status)));
    cs_buf_put_string(out, cs_span_of(cause->message));
}

cs_status frame_read_cause(cs_reader *reader, cs_error *cause)
{
    cs_status status = cs_status_named(cs_read_string(reader));
    cs_span message = cs_read_string(reader);
    cs_error_set(cause, status, "%.*s", (int)message.size, message.data);
    return status;
}

void frame_put_error(cs_buf *out, uint64_t sequence, const cs_error *refusal)
{
    size_t start = frame_begin(out, FRAME_ERROR);
    cs_buf_put_u64(out, sequence);
    frame_put_cause(out, refusal);
    frame_end(out, start);
}

bool frame_read_error(cs_span payload, uint64_t *sequence, cs_error *refusal)
{
    cs_reader reader = {.rest = payload};
    *sequence = cs_read_u64(&reader);
    return frame_read_cause(&reader, refusal) != CS_OK && cs_read_all(&reader);
}
