#include "client/outbox.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    CHUNK_SIZE = 1 << 16, /* a chunk takes frames until it holds this much */
    FRAME_SIZE_OFFSET = 4
};

struct outbox_chunk {
    outbox_chunk *next;
    cs_buf frames;
    size_t acknowledged;
    size_t written;
    size_t ever_written;
};

typedef struct held_frame {
    size_t size;
    uint64_t sequence;
    cs_span sketch;
    uint32_t update_count;
} held_frame;

/* Reads back the head of a frame of our own, without the cost of checking it. */
static held_frame frame_at(const outbox_chunk *chunk, size_t offset)
{
    cs_reader reader = {cs_span_skip(cs_buf_span(&chunk->frames), offset + FRAME_SIZE_OFFSET),
                        false};
    held_frame held = {.size = FRAME_HEADER_SIZE + (size_t)cs_read_u32(&reader)};
    cs_read_u64(&reader); /* the checksum */
    held.sequence = cs_read_u64(&reader);
    held.sketch = cs_read_string(&reader);
    cs_read_u8(&reader); /* the batch's flags */
    held.update_count = cs_read_u32(&reader);
    return held;
}

static void free_chunks(outbox_chunk *chunk)
{
    while (chunk) {
        outbox_chunk *next = chunk->next;
        cs_buf_free(&chunk->frames);
        free(chunk);
        chunk = next;
    }
}

void outbox_free(outbox *box)
{
    free_chunks(box->oldest);
    free_chunks(box->spares);
    *box = (outbox){0};
}

static bool add_chunk(outbox *box)
{
    outbox_chunk *chunk = box->spares ? box->spares : calloc(1, sizeof *chunk);
    if (!chunk)
        return false;
    box->spares = chunk->next;
    *chunk = (outbox_chunk){.frames = {chunk->frames.data, 0, chunk->frames.capacity, false}};
    *(box->newest ? &box->newest->next : &box->oldest) = chunk;
    box->newest = chunk;
    return true;
}

/* Moves `writing` past what is written, and recycles the chunks that are done with. An
 * acknowledgement can overtake a resend, whose frame must still be written to its end. */
static void advance(outbox *box)
{
    while (box->writing && box->writing->written == box->writing->frames.size)
        box->writing = box->writing->next;
    while (box->oldest && box->oldest != box->writing &&
           box->oldest->acknowledged == box->oldest->frames.size) {
        outbox_chunk *done = box->oldest;
        box->size -= done->frames.size;
        box->oldest = done->next;
        done->next = box->spares;
        box->spares = done;
    }
    if (!box->oldest)
        box->newest = NULL;
}

bool outbox_put(outbox *box, cs_span sketch, const cs_batch *batch)
{
    if ((!box->newest || box->newest->frames.size >= CHUNK_SIZE) && !add_chunk(box))
        return false;
    cs_buf *frames = &box->newest->frames;
    size_t start = frames->size;
    frame_put_updates(frames, &(frame_updates){box->last_sequence + 1, sketch, *batch});
    if (frames->failed) {
        frames->failed = false;
        frames->size = start;
        advance(box);
        return false;
    }
    box->last_sequence++;
    box->pending_updates += batch->count;
    box->size += frames->size - start;
    if (!box->writing)
        box->writing = box->newest;
    return true;
}

cs_span outbox_unwritten(const outbox *box)
{
    const outbox_chunk *chunk = box->writing;
    return chunk ? cs_span_skip(cs_buf_span(&chunk->frames), chunk->written) : (cs_span){0};
}

void outbox_wrote(outbox *box, size_t size)
{
    outbox_chunk *chunk = box->writing;
    chunk->written += size;
    chunk->ever_written = CS_MAX(chunk->ever_written, chunk->written);
    advance(box);
}

void outbox_acknowledge(outbox *box, uint64_t sequence)
{
    outbox_chunk *chunk = box->oldest;
    while (chunk && box->acknowledged_sequence < sequence) {
        if (chunk->acknowledged == chunk->frames.size) {
            chunk = chunk->next;
            continue;
        }
        held_frame held = frame_at(chunk, chunk->acknowledged);
        chunk->acknowledged += held.size;
        box->acknowledged_sequence = held.sequence;
        box->acknowledged_updates += held.update_count;
        box->pending_updates -= held.update_count;
    }
    advance(box);
}

void outbox_rewind(outbox *box)
{
    for (outbox_chunk *chunk = box->oldest; chunk; chunk = chunk->next)
        chunk->written = chunk->acknowledged;
    box->writing = box->oldest;
    advance(box);
}

/* Moves a frame to the end of the `kept` ones before it, under the next sequence number. */
static void keep_frame(outbox *box, cs_buf *kept, size_t offset, size_t size)
{
    size_t start = kept->size;
    memmove(kept->data + start, kept->data + offset, size);
    box->last_sequence++;
    memcpy(kept->data + start + FRAME_HEADER_SIZE, &box->last_sequence, sizeof box->last_sequence);
    kept->size += size;
    frame_end(kept, start);
}

/* Drops the frames for `sketch` or, if it is NULL, those that were ever written whole. */
static void filter_chunk(outbox *box, outbox_chunk *chunk, const char *sketch)
{
    cs_buf kept = {chunk->frames.data, 0, chunk->frames.capacity, false};
    for (size_t offset = chunk->acknowledged; offset < chunk->frames.size;) {
        held_frame held = frame_at(chunk, offset);
        if (sketch ? cs_span_is(held.sketch, sketch) : offset + held.size <= chunk->ever_written)
            box->pending_updates -= held.update_count;
        else
            keep_frame(box, &kept, offset, held.size);
        offset += held.size;
    }
    box->size -= chunk->frames.size - kept.size;
    *chunk = (outbox_chunk){.next = chunk->next, .frames = kept};
}

static uint64_t filter(outbox *box, const char *sketch)
{
    uint64_t before = box->pending_updates;
    box->last_sequence = box->acknowledged_sequence;
    for (outbox_chunk *chunk = box->oldest; chunk; chunk = chunk->next)
        filter_chunk(box, chunk, sketch);
    outbox_rewind(box);
    return before - box->pending_updates;
}

uint64_t outbox_drop_refused(outbox *box, char *sketch, size_t sketch_capacity)
{
    outbox_rewind(box);
    cs_span name = frame_at(box->oldest, box->oldest->acknowledged).sketch;
    snprintf(sketch, sketch_capacity, "%.*s", (int)name.size, name.data);
    return filter(box, sketch);
}

uint64_t outbox_drop_doubtful(outbox *box)
{
    box->acknowledged_sequence = 0;
    return filter(box, NULL);
}
