/* The input is a run of frames without their envelopes: a type, then the payload as a string. */
#include "proto/binary/peer.h"
#include "tests/fuzz/merging.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const uint64_t now_ms = 1000000;

static void take(cs_parts *parts, const frame *in, cs_sender sender)
{
    peer_greeting greeting;
    peer_message message;
    if (in->type == FRAME_LINK)
        peer_read_greeting(in->payload, &greeting, NULL);
    if (peer_read_message(in, &message, NULL) != CS_OK)
        return;
    if ((in->type == FRAME_OFFER || in->type == FRAME_PART) &&
        (!is_affordable(&message.metadata.shape) ||
         cs_merge_metadata(parts, &message.metadata, sender, NULL) != CS_OK))
        return;

    cs_verdict verdict;
    cs_part_header header;
    if (in->type == FRAME_PART && sender != CS_FROM_UPSTREAM)
        cs_merge_part(parts, &message.encoded, &message.metadata.shape, now_ms, &verdict, NULL);
    while ((in->type == FRAME_OFFER || in->type == FRAME_ANSWER) &&
           peer_next_header(&message.headers, &verdict, &header))
        cs_merge_judge(parts, &header, verdict == PEER_WITH_HEAD, now_ms);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    cs_reader reader = {.rest = {(const char *)data, size}};
    cs_sender sender = (cs_sender)(cs_read_u8(&reader) % 3);
    cs_writer writer = {.id = 1};
    cs_parts parts;
    cs_parts_init(&parts, cs_span_of("fuzz"), &writer);
    while (!reader.failed && reader.rest.size > 0) {
        frame in = {.type = cs_read_u8(&reader)};
        in.payload = cs_read_string(&reader);
        take(&parts, &in, sender);
        check_round_trip(&parts, now_ms);
    }
    cs_parts_free(&parts);
    return 0;
}
