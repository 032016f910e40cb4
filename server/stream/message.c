#include "server/stream/message.h"

#include "common/hash/hash.h"
#include "proto/binary/frame.h"
#include "proto/lines/line_keys.h"

static void clear(decoded_message *decoded)
{
    HASH_CLEAR(hh, decoded->others);
    sketch_share *other;
    sketch_share *next;
    LL_FOREACH_SAFE (decoded->first.next, other, next) {
        cs_batcher_free(&other->batcher);
        free(other);
    }
    cs_batcher_clear(&decoded->first.batcher);
    decoded->first.batch = (cs_batch){0};
    decoded->shares = decoded->last = decoded->first.next = NULL;
    decoded->ignored = decoded->errors = 0;
}

void decoded_message_free(decoded_message *decoded)
{
    clear(decoded);
    cs_batcher_free(&decoded->first.batcher);
}

void decoded_message_fault(decoded_message *decoded, const cs_error *why)
{
    if (decoded->errors++ == 0)
        decoded->first_error = *why;
}

static sketch_share *add_share(decoded_message *decoded, cs_span sketch)
{
    sketch_share *added = decoded->shares ? must_alloc(sizeof *added) : &decoded->first;
    memcpy(added->name, sketch.data, sketch.size);
    added->sketch = (cs_span){added->name, sketch.size};
    if (decoded->shares) {
        HASH_ADD(hh, decoded->others, name, (unsigned)sketch.size, added);
        decoded->last->next = added;
    }
    decoded->shares = &decoded->first;
    return decoded->last = added;
}

static inline sketch_share *share_for(decoded_message *decoded, cs_span sketch)
{
    if (decoded->shares && cs_span_equal(sketch, decoded->first.sketch))
        return &decoded->first;
    sketch_share *found;
    HASH_FIND(hh, decoded->others, sketch.data, (unsigned)sketch.size, found);
    return found ? found : add_share(decoded, sketch);
}

/* Adds a decoded line's update, and those of the lines like it that follow. */
static bool add_lines(cs_batcher *batcher, const line_decoder *update, cs_span line, cs_span *rest)
{
    static line_keys keys;
    keys.count = keys.text_size = 0;
    line_keys_add(&keys, update->key);
    line_keys_add_alike(&keys, update, line, SIZE_MAX, rest);
    return cs_batcher_add_texts(batcher, keys.sizes, keys.count,
                                (cs_span){keys.text, keys.text_size}, update->delta);
}

static bool take_lines(const stream_message *message, decoded_message *out)
{
    line_decoder decoder; /* not zeroed: it is large, and a message may be a single line */
    decoder.dice = message->sequence;
    decoder.dice = cs_splitmix64(&decoder.dice) ^ message->time_us;
    for (cs_span rest = message->data; rest.size > 0;) {
        cs_span line = cs_span_take_line(&rest);
        line_kind kind = line_decode(&decoder, line);
        if (kind == LINE_UPDATE) {
            if (!add_lines(&share_for(out, decoder.sketch)->batcher, &decoder, line, &rest))
                return false;
        } else if (kind == LINE_BAD) {
            decoded_message_fault(out, &decoder.error);
        } else {
            out->ignored += kind == LINE_IGNORED;
        }
    }
    return true;
}

static bool copy_batch(cs_batcher *batcher, const cs_batch *batch)
{
    cs_reader text = {.rest = batch->text};
    for (size_t i = 0; i < batch->count; i++) {
        int64_t delta = batch->deltas ? batch->deltas[i] : 1;
        if (batch->integers ? !cs_batcher_add_integer(batcher, batch->integers[i], delta)
                            : !cs_batcher_add(batcher, cs_read(&text, batch->sizes[i]), delta))
            return false;
    }
    return true;
}

/* A sketch's only batch is applied from where it lies. A second one has both copied. */
static bool add_batch(sketch_share *to, const cs_batch *batch)
{
    if (to->batch.count == 0) {
        to->batch = *batch;
        return true;
    }
    return (to->batcher.count > 0 || copy_batch(&to->batcher, &to->batch)) &&
           copy_batch(&to->batcher, batch);
}

static bool take_frames(cs_span rest, decoded_message *out)
{
    while (rest.size > 0) {
        frame_updates updates;
        cs_error why;
        if (frame_take_updates(&rest, SIZE_MAX, &updates, &why) != CS_OK)
            decoded_message_fault(out, &why);
        else if (updates.batch.count > 0 &&
                 !add_batch(share_for(out, updates.sketch), &updates.batch))
            return false;
    }
    return true;
}

cs_status message_decode(const stream_message *message, decoded_message *out, cs_error *error)
{
    clear(out);
    bool binary = message->data.size > 0 && (uint8_t)message->data.data[0] == FRAME_MAGIC;
    if (binary ? !take_frames(message->data, out) : !take_lines(message, out))
        return cs_fail_memory(error);
    for (sketch_share *each = out->shares; each; each = each->next)
        if (each->batcher.count > 0)
            each->batch = cs_batcher_batch(&each->batcher);
    return CS_OK;
}
