#include "proto/binary/peer.h"

#include "proto/text/names.h"

void peer_put_greeting(cs_buf *out, const peer_greeting *greeting)
{
    size_t start = frame_begin(out, FRAME_LINK);
    cs_buf_put_u8(out, (uint8_t)greeting->role);
    cs_buf_put_u64(out, greeting->incarnation);
    cs_buf_put_u64(out, greeting->time_ms);
    cs_buf_put_u64(out, greeting->contact_us);
    cs_buf_put_u32(out, greeting->max_payload);
    cs_buf_put_string(out, greeting->filter);
    cs_buf_put_u8(out, (uint8_t)greeting->format);
    frame_end(out, start);
}

/* Release 1.0 ends with the filter. Bytes after the format are passed over, so that a later
 * release can offer more there. */
cs_status peer_read_greeting(cs_span payload, peer_greeting *greeting, cs_error *error)
{
    cs_reader reader = {.rest = payload};
    uint8_t role = cs_read_u8(&reader);
    greeting->incarnation = cs_read_u64(&reader);
    greeting->time_ms = cs_read_time(&reader);
    greeting->contact_us = cs_read_time(&reader);
    greeting->max_payload = cs_read_u32(&reader);
    greeting->filter = cs_read_string(&reader);
    if (reader.failed || role > ROLE_UPSTREAM || greeting->filter.size > PEER_MAX_FILTER_SIZE)
        return cs_fail(error, CS_CORRUPT, "a LINK frame is malformed");
    greeting->role = (peer_role)role;
    greeting->format = cs_read_u8(&reader) >= CS_FORMAT_2 ? CS_FORMAT_2 : CS_FORMAT_1;
    return CS_OK;
}

void peer_put_heartbeat(cs_buf *out, uint64_t time_ms)
{
    size_t start = frame_begin(out, FRAME_HEARTBEAT);
    cs_buf_put_u64(out, time_ms);
    frame_end(out, start);
}

static size_t begin_about(cs_buf *out, uint8_t type, cs_span sketch, const cs_metadata *metadata)
{
    size_t start = frame_begin(out, type);
    cs_buf_put_string(out, sketch);
    if (metadata)
        cs_metadata_put(out, metadata);
    return start;
}

size_t peer_begin_offer(cs_buf *out, const char *sketch, const cs_metadata *metadata)
{
    return begin_about(out, FRAME_OFFER, cs_span_of(sketch), metadata);
}

size_t peer_begin_answer(cs_buf *out, cs_span sketch)
{
    return begin_about(out, FRAME_ANSWER, sketch, NULL);
}

void peer_put_header(cs_buf *out, cs_verdict verdict, const cs_part_header *header)
{
    cs_buf_put_u8(out, (uint8_t)verdict);
    cs_header_put(out, header);
}

void peer_put_part(cs_buf *out, const char *sketch, const cs_metadata *metadata, cs_span encoded)
{
    size_t start = begin_about(out, FRAME_PART, cs_span_of(sketch), metadata);
    cs_buf_put(out, encoded.data, encoded.size);
    frame_end(out, start);
}

void peer_put_problem(cs_buf *out, cs_span sketch, const cs_error *problem)
{
    size_t start = begin_about(out, FRAME_PROBLEM, sketch, NULL);
    frame_put_cause(out, problem);
    frame_end(out, start);
}

bool peer_next_header(cs_span *headers, cs_verdict *verdict, cs_part_header *header)
{
    cs_reader reader = {.rest = *headers};
    uint8_t code = cs_read_u8(&reader);
    *header = cs_header_read(&reader);
    if (reader.failed || code > CS_FORKED)
        return false;
    *verdict = (cs_verdict)code;
    *headers = reader.rest;
    return true;
}

static void read_headers(cs_reader *reader, peer_message *message)
{
    cs_verdict verdict;
    cs_part_header header;
    message->headers = reader->rest;
    for (size_t count = 0;
         count < PEER_MAX_HEADERS && peer_next_header(&reader->rest, &verdict, &header);)
        count++;
}

static void read_encoded(cs_reader *reader, peer_message *message)
{
    cs_span bytes = cs_read(reader, reader->rest.size);
    if (reader->failed || !cs_metadata_exists(&message->metadata) ||
        cs_encoded_read(bytes, &message->metadata.shape, &message->encoded, NULL) != CS_OK)
        reader->failed = true;
}

cs_status peer_read_message(const frame *in, peer_message *message, cs_error *error)
{
    if (in->type < FRAME_HEARTBEAT || in->type > FRAME_PROBLEM)
        return cs_fail(error, CS_UNSUPPORTED, "frames of type %u are not taken on a link",
                       in->type);
    cs_reader reader = {.rest = in->payload};
    if (in->type == FRAME_HEARTBEAT) {
        message->time_ms = cs_read_time(&reader);
    } else {
        message->sketch = cs_read_string(&reader);
        reader.failed |= name_check(message->sketch, NULL) != CS_OK;
    }
    if (in->type == FRAME_OFFER || in->type == FRAME_PART)
        message->metadata = cs_metadata_read(&reader);
    if (in->type == FRAME_OFFER || in->type == FRAME_ANSWER)
        read_headers(&reader, message);
    if (in->type == FRAME_PART)
        read_encoded(&reader, message);
    if (in->type == FRAME_PROBLEM)
        frame_read_cause(&reader, &message->problem);
    return cs_read_all(&reader)
               ? CS_OK
               : cs_fail(error, CS_CORRUPT, "a frame of type %u is malformed", in->type);
}
