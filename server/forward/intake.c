#include "server/forward/intake.h"

#include "server/base/log.h"

#include <inttypes.h>
#include <limits.h>

/* A few bytes can stand for many counters, and all of a file's parts are unpacked at once. Even one
 * without counters needs them for a moment if it comes near overflowing. */
static cs_status check_size(const registry *sketches, const cs_file *file, cs_error *error)
{
    const cs_params *params = &file->shape.params;
    uint64_t count = 0;
    for (size_t i = 0; i < file->count; i++)
        count += cs_encoded_has_counters(&file->encodings[i], params);
    if (count == 0)
        count = cs_params_cells(params) > cs_params_cells(&sketches->settings->defaults.params);
    uint64_t size = count * cs_counters_memory(params);
    if (size <= sketches->settings->max_memory)
        return CS_OK;
    return cs_fail(error, CS_LIMIT, "its counters take %" PRIu64 " bytes (--max-memory)", size);
}

static cs_status add_parcel(registry *sketches, const forward_parcel *item, uint64_t now_us,
                            transport_tally *tally, cs_error *error)
{
    uint64_t expired_before = sketches->writer.expired_updates;
    cs_file file;
    cs_status status = cs_file_read(item->file, &file, error);
    if (status == CS_OK)
        status = check_size(sketches, &file, error);
    if (status == CS_OK)
        status = registry_add_slots(sketches, item->sketch, &file, now_us, error);
    if (status == CS_UNKNOWN_OUTCOME) /* half of it is in, which no outcome can say */
        memory_exhausted();

    uint64_t expired = sketches->writer.expired_updates - expired_before;
    if (status == CS_OK)
        tally->updates += cs_file_updates(&file);
    tally->updates -= expired;
    tally->expired += expired;
    cs_file_free(&file);
    return status;
}

static void set_bit(cs_buf *bits, size_t index)
{
    while (bits->size <= index / CHAR_BIT) {
        cs_buf_put_u8(bits, 0);
        if (bits->failed)
            memory_exhausted();
    }
    ((uint8_t *)bits->data)[index / CHAR_BIT] |= 1U << index % CHAR_BIT;
}

static void repeat_refusals(const cs_buf *bits, cs_buf *out)
{
    cs_error why;
    cs_error_set(&why, CS_CONFLICT, "it was refused on a connection that has since broken");
    for (size_t index = 0; index < bits->size * CHAR_BIT; index++)
        if ((uint8_t)bits->data[index / CHAR_BIT] >> index % CHAR_BIT & 1)
            forward_put_refusal(out, (uint16_t)index, &why);
}

static void add_parcels(registry *sketches, client *sender, cs_span items, uint64_t now_us,
                        transport_tally *tally, cs_buf *out)
{
    forward_parcel item;
    for (uint16_t index = 0; forward_next_parcel(&items, &item); index++) {
        cs_error why;
        if (add_parcel(sketches, &item, now_us, tally, &why) == CS_OK)
            continue;
        log_warning("sketch %.*s: refusing what was forwarded: %s", (int)item.sketch.size,
                    item.sketch.data, why.message);
        tally->errors++;
        set_bit(&sender->refused, index);
        forward_put_refusal(out, index, &why);
    }
}

cs_status intake_parcels(state *all, client *sender, cs_span payload, uint64_t now_us,
                         transport_tally *tally, cs_buf *out, cs_error *error)
{
    uint64_t sequence;
    cs_span items;
    cs_status status = forward_read_parcels(payload, &sequence, &items, error);
    if (status != CS_OK)
        return status;
    if (sequence == 0 || sequence - sender->sequence > 1)
        return cs_fail(error, CS_INVALID, "batch %" PRIu64 " does not follow batch %" PRIu64,
                       sequence, sender->sequence);

    size_t start = forward_begin(out, FRAME_OUTCOME, sequence);
    if (sequence == sender->sequence) {
        tally->repeats++;
        repeat_refusals(&sender->refused, out);
    } else {
        clients_advance(&all->senders, sender, sequence);
        add_parcels(&all->sketches, sender, items, now_us, tally, out);
    }
    frame_end(out, start);
    return CS_OK;
}
