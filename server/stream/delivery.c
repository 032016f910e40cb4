#include "server/stream/delivery.h"

void delivery_clear(delivery *stretch)
{
    cs_buf kept = {.data = stretch->messages.data, .capacity = stretch->messages.capacity};
    *stretch = (delivery){.messages = kept};
}

/* The struct goes before the bytes, and only its sizes mean anything there. */
bool delivery_add(delivery *stretch, const stream_message *message)
{
    cs_buf *out = &stretch->messages;
    cs_buf_put(out, message, sizeof *message);
    cs_buf_put(out, message->subject.data, message->subject.size);
    cs_buf_put(out, message->data.data, message->data.size);
    stretch->count++;
    return !out->failed;
}

stream_message delivery_take(cs_span *rest)
{
    cs_reader reader = {.rest = *rest};
    stream_message message;
    cs_read_into(&reader, &message, sizeof message);
    message.subject = cs_read(&reader, message.subject.size);
    message.data = cs_read(&reader, message.data.size);
    *rest = reader.rest;
    return message;
}
