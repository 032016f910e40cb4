#include "server/stream/message.h"

#include "common/hash/hash.h"
#include "proto/lines/lines.h"

void message_note(struct message_note *note, const stream_message *message, const cs_error *what)
{
    if (note->count++ > 0)
        return;
    note->sequence = message->sequence;
    note->first = *what;
}

static bool take_line(const stream_message *message, line_decoder *decoder, cs_span line,
                      decoded_messages *out)
{
    line_kind kind = line_decode(decoder, line);
    out->notes.ignored += kind == LINE_IGNORED;
    if (kind == LINE_BAD)
        message_note(&out->notes.errors, message, &decoder->error);
    if (kind != LINE_UPDATE)
        return true;
    if (decoder->ambiguous)
        message_note(&out->notes.ambiguities, message, line_explain_ambiguity(decoder));
    return grouper_add(&out->pile, decoder->sketch, decoder->key, decoder->delta, 0);
}

static bool take_lines(const stream_message *message, decoded_messages *out)
{
    line_decoder decoder; /* not zeroed: it is large, and a message may be a single line */
    decoder.reads_times = false;
    decoder.dice = message->sequence;
    decoder.dice = cs_splitmix64(&decoder.dice) ^ message->time_us;
    for (cs_span rest = message->data; rest.size > 0;) {
        grouper_add_lines(&out->pile, &rest, SIZE_MAX);
        if (rest.size > 0 && !take_line(message, &decoder, cs_span_take_line(&rest), out))
            return false;
    }
    return true;
}

static bool copy_batch(grouper *pile, const frame_updates *updates)
{
    const cs_batch *batch = &updates->batch;
    cs_reader text = {.rest = batch->text};
    for (size_t i = 0; i < batch->count; i++) {
        char digits[CS_DECIMAL_SIZE];
        cs_span key = batch->integers ? cs_key_spell(batch->integers[i], digits)
                                      : cs_read(&text, batch->sizes[i]);
        if (!grouper_add(pile, updates->sketch, key, batch->deltas ? batch->deltas[i] : 1, 0))
            return false;
    }
    return true;
}

/* Whether a time has expired depends on when it is read, and workers must all reach one result. */
static cs_status take_frame(cs_span *rest, frame_updates *updates, cs_error *error)
{
    cs_status status = frame_take_updates(rest, SIZE_MAX, updates, error);
    if (status == CS_OK && updates->batch.times_ms)
        return cs_fail(error, CS_UNSUPPORTED, "a stream's updates cannot have times of their own");
    return status;
}

static bool take_frames(const stream_message *message, decoded_messages *out)
{
    bool first = true;
    for (cs_span rest = message->data; rest.size > 0; first = false) {
        frame_updates updates;
        cs_error why;
        if (take_frame(&rest, &updates, &why) != CS_OK)
            message_note(&out->notes.errors, message, &why);
        else if (first && rest.size == 0)
            out->whole = updates;
        else if (!copy_batch(&out->pile, &updates))
            return false;
    }
    return true;
}

static bool holds_frames(const stream_message *message)
{
    return message->data.size > 0 && (uint8_t)message->data.data[0] == FRAME_MAGIC;
}

static bool take_messages_of_lines(const stream_message *messages, size_t count,
                                   decoded_messages *out)
{
    for (out->count = 0; out->count < count; out->count++) {
        const stream_message *next = &messages[out->count];
        if (holds_frames(next) || !cs_span_equal(next->subject, messages->subject))
            break;
        size_t first = out->pile.count;
        if (!take_lines(next, out))
            return false;
        for (size_t i = first; i < out->pile.count; i++)
            out->pile.arrived.origins[i] = (uint32_t)out->count;
    }
    return true;
}

cs_status messages_decode(const stream_message *messages, size_t count, decoded_messages *out,
                          cs_error *error)
{
    grouper_clear(&out->pile);
    out->whole = (frame_updates){0};
    out->count = 1;
    if (holds_frames(messages) ? !take_frames(messages, out)
                               : !take_messages_of_lines(messages, count, out))
        return cs_fail_memory(error);
    grouper_sort(&out->pile, 0);
    return CS_OK;
}
