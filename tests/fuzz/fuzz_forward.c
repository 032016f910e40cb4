/*
 * Both ends of forwarding. After a byte that chooses the end, the input is a run of frames without
 * their envelopes: a type, then the payload as a string.
 */
#include "server/base/log.h"
#include "server/forward/courier.h"
#include "server/forward/intake.h"
#include "tests/fuzz/merging.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const uint64_t now_us = 1000000000;

/* No mutation would keep the files' checksums right. */
static void mend_checksums(cs_buf *payload)
{
    cs_span items = cs_span_skip(cs_buf_span(payload), CS_MIN(payload->size, sizeof(uint64_t)));
    for (forward_parcel item; forward_next_parcel(&items, &item);) {
        if (item.file.size < sizeof(uint64_t))
            continue;
        size_t size = item.file.size - sizeof(uint64_t);
        uint64_t checksum = XXH3_64bits(item.file.data, size);
        memcpy(payload->data + (item.file.data - payload->data) + size, &checksum, sizeof checksum);
    }
}

/* The indices that an OUTCOME frame refuses, which it must spell well. */
static cs_buf refused_by(cs_buf *outcome)
{
    frame in;
    uint64_t sequence;
    cs_span items;
    cs_buf indices = {0};
    require(frame_decode(cs_buf_span(outcome), FORWARD_MAX_ANSWER, &in, NULL) == FRAME_WHOLE);
    require(forward_read_outcome(in.payload, FORWARD_MAX_PARCELS, &sequence, &items, NULL) ==
            CS_OK);
    for (forward_refusal refusal; forward_next_refusal(&items, &refusal);)
        cs_buf_put_u16(&indices, refusal.index);
    cs_buf_free(outcome);
    return indices;
}

/* A batch that comes again changes nothing, and has the same outcome. */
static void take_twice(state *all, client *sender, cs_span payload)
{
    transport_tally tally = {0};
    cs_buf out = {0};
    if (intake_parcels(all, sender, payload, now_us, &tally, &out, NULL) != CS_OK)
        return;
    cs_buf first = refused_by(&out);
    uint64_t changes = all->sketches.changes;
    require(intake_parcels(all, sender, payload, now_us, &tally, &out, NULL) == CS_OK);
    cs_buf second = refused_by(&out);
    require(all->sketches.changes == changes && first.size == second.size);
    require(first.size == 0 || memcmp(first.data, second.data, first.size) == 0);
    cs_buf_free(&first);
    cs_buf_free(&second);
}

static void receive(state *all, cs_reader *input)
{
    client *sender = clients_issue(&all->senders);
    while (!input->failed && input->rest.size > 0) {
        cs_read_u8(input);
        cs_span bytes = cs_read_string(input);
        cs_buf payload = {0};
        cs_buf_put(&payload, bytes.data, bytes.size);
        if (payload.size > 0) {
            mend_checksums(&payload);
            take_twice(all, sender, cs_buf_span(&payload));
        }
        cs_buf_free(&payload);
        state_stage(all);
    }
    for (entry *named = all->sketches.entries; named; named = named->hh.next)
        if (is_affordable(&named->parts.metadata.shape))
            check_round_trip(&named->parts, now_us / 1000);
}

static void on_refused(courier *self, cs_span sketch, const cs_error *why)
{
    require(registry_lookup(self->held->sketches, sketch) && why->status != CS_OK);
}

/* Whatever it is told, a courier lets go of nothing but its batch. */
static void deliver(state *all, cs_reader *input)
{
    courier carrier = {.held = &all->unsent, .refused = on_refused};
    cs_buf out = {0};
    for (uint64_t key = 0; !input->failed && input->rest.size > 0; key++) {
        cs_batch batch = {.count = 1, .integers = &key};
        registry_update(&all->sketches, (cs_span){&"abc"[key % 3], 1}, &batch, now_us, NULL);
        state_stage(all);
        uint64_t kept = depot_unsent_updates(&all->unsent);
        for (const parcel *item = all->unsent.batch.first; item; item = item->next)
            kept -= parcel_updates(item);

        frame in = {.type = cs_read_u8(input)};
        in.payload = cs_read_string(input);
        if (courier_receive(&carrier, &in, &out, &(cs_error){0}) != CS_OK)
            courier_hang_up(&carrier);
        if (carrier.phase == COURIER_IDLE) {
            courier_begin_round(&carrier, key % 2);
            courier_load(&carrier, now_us);
        }
        if (carrier.phase == COURIER_LOADED)
            courier_send(&carrier, &out);
        require(depot_unsent_updates(&all->unsent) >= kept);
    }
    cs_buf_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    cs_reader input = {.rest = {(const char *)data, size}};
    bool sends = cs_read_u8(&input) % 2;
    options settings = {.defaults.params = {.width = 64, .depth = 3, .field = CS_M61, .top = 4},
                        .forward = sends ? "receiver" : NULL,
                        .max_memory = 1 << 20,
                        .max_sketches = 4,
                        .max_clients = 1,
                        .mark_lifetime_ms = 1000};
    state all;
    log_configure(LOG_LEVEL_NONE, false);
    require(state_open(&all, &settings, NULL, 0, NULL) == CS_OK);
    (sends ? deliver : receive)(&all, &input);
    state_close(&all);
    return 0;
}
