/* A stream's message means the same to a decoder that has read others as to a fresh one. */
#include "server/stream/message.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Its updates as frames, each of which must read back. */
static cs_buf transcribe(cs_span bytes, decoded_messages *decoded)
{
    cs_error error;
    const stream_message message = {.sequence = 1, .time_us = 1, .data = bytes};
    if (messages_decode(&message, 1, decoded, &error) != CS_OK)
        abort();
    cs_buf frames = {0};
    if (decoded->whole.batch.count > 0)
        frame_put_updates(&frames, &decoded->whole);
    for (size_t i = 0; i < decoded->pile.group_count; i++) {
        group each = grouper_group(&decoded->pile, i);
        frame_put_updates(&frames, &(frame_updates){.sketch = each.sketch, .batch = each.batch});
    }
    frame_updates updates;
    for (cs_span rest = cs_buf_span(&frames); rest.size > 0;)
        if (frame_take_updates(&rest, SIZE_MAX, &updates, &error) || updates.batch.count == 0)
            abort();
    return frames;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const cs_span bytes = {(const char *)data, size};
    decoded_messages decoded = {0};
    cs_buf fresh = transcribe(bytes, &decoded);
    cs_buf again = transcribe(cs_buf_span(&fresh), &decoded);
    cs_buf used = transcribe(bytes, &decoded);
    if (!cs_span_equal(cs_buf_span(&fresh), cs_buf_span(&again)) ||
        !cs_span_equal(cs_buf_span(&fresh), cs_buf_span(&used)))
        abort();
    cs_buf_free(&fresh);
    cs_buf_free(&again);
    cs_buf_free(&used);
    grouper_free(&decoded.pile);
    return 0;
}
