#include "server/forward/courier.h"

#include "server/base/log.h"

#include <inttypes.h>

enum {
    /* A batch takes more parcels while it stays below this, so that neither loop is held up. */
    BATCH_BYTES = 1 << 20,
    EMPTY_BATCH_BYTES = sizeof(uint64_t)
};

void courier_probe(cs_buf *out)
{
    frame_end(out, frame_begin(out, FRAME_PROBE));
}

void courier_hang_up(courier *self)
{
    self->phase = COURIER_PROBING;
    self->route.count = 0;
    self->due = 0;
}

static void give_up_id(depot *held)
{
    held->id = (client_id){0};
    held->sequence = 0;
    held->inherited = false;
}

static void ask_to_register(courier *self, cs_buf *out)
{
    size_t start = frame_begin(out, FRAME_REGISTER);
    cs_buf_put(out, &self->held->id, sizeof self->held->id);
    frame_end(out, start);
    self->phase = COURIER_REGISTERING;
}

/* Each ends the batch and the use of its id: the first if it has surely not been counted. */
static void take_back(depot *held)
{
    depot_move_all(&held->batch, &held->waiting);
    depot_save_batch(held);
    give_up_id(held);
}

static void let_go(depot *held)
{
    while (held->batch.count > 0)
        depot_drop_first(held);
    take_back(held);
}

static size_t size_of(const parcel *item)
{
    forward_parcel contents = parcel_contents(item);
    return FORWARD_PARCEL_OVERHEAD + contents.sketch.size + contents.file.size;
}

static bool batch_fits(const courier *self)
{
    size_t size = EMPTY_BATCH_BYTES;
    for (const parcel *item = self->held->batch.first; item; item = item->next)
        size += size_of(item);
    return size <= self->max_payload;
}

static cs_status on_welcome(courier *self, cs_span payload, cs_error *error)
{
    cs_reader reader = {.rest = payload};
    self->max_payload = cs_read_u32(&reader);
    return reader.failed ? cs_fail(error, CS_CORRUPT, "a WELCOME frame is malformed") : CS_OK;
}

/* A route grows by a hop with each probe, so one daemon of a circle soon finds itself in its own.
 */
static cs_status on_route(courier *self, cs_span payload, cs_buf *out, cs_error *error)
{
    forward_route route;
    cs_status status = forward_read_route(payload, &self->their_time_ms, &route, error);
    if (status != CS_OK)
        return status;
    for (size_t i = 0; i < route.count; i++)
        if (route.hops[i] == self->held->sketches->writer.incarnation)
            return i == 0 ? cs_fail(error, CS_INVALID, "a daemon cannot forward to itself")
                          : cs_fail(error, CS_INVALID,
                                    "forwarding there would close a circle of %zu daemons", i + 1);
    if (route.count == FORWARD_MAX_HOPS)
        return cs_fail(error, CS_INVALID, "a chain of forwarding may have at most %d daemons",
                       FORWARD_MAX_HOPS);
    self->route = route;
    if (self->phase == COURIER_PROBING)
        ask_to_register(self, out);
    return CS_OK;
}

static void report_restored(courier *self, uint64_t missing)
{
    self->lost_batches += missing;
    log_error("the receiver lacks the last %" PRIu64 " batches that it acknowledged, so it was "
              "restored from a backup; they are no longer here to be sent again",
              missing);
}

/* Whether the id is still of use, given the last batch that the receiver has under it. */
static bool reconcile(courier *self, uint64_t last)
{
    depot *held = self->held;
    uint64_t acknowledged = held->sequence - (held->batch.count > 0);
    self->counted = last == held->sequence;
    if (self->counted || (last == acknowledged && batch_fits(self)))
        return true;
    if (last < acknowledged)
        report_restored(self, acknowledged - last);
    if (last > held->sequence)
        let_go(held); /* this is a copy of a daemon that has settled the batch and gone on */
    else
        take_back(held);
    return false;
}

static cs_status on_registered(courier *self, cs_span payload, cs_buf *out, cs_error *error)
{
    depot *held = self->held;
    cs_reader reader = {.rest = payload};
    client_id id;
    cs_read_into(&reader, &id, sizeof id);
    uint64_t last = cs_read_u64(&reader);
    if (reader.failed)
        return cs_fail(error, CS_CORRUPT, "a REGISTERED frame is malformed");
    if (held->sequence == 0)
        held->id = id;
    if (reconcile(self, last))
        self->phase = held->batch.count > 0 ? COURIER_LOADED : COURIER_IDLE;
    else
        ask_to_register(self, out);
    return CS_OK;
}

static void refuse_first(courier *self, parcel_queue *queue, const cs_error *why)
{
    self->refused(self, cs_span_of(queue->first->name), why);
    depot_move_first(queue, &self->held->refused);
}

static cs_status on_outcome(courier *self, cs_span payload, cs_buf *out, cs_error *error)
{
    depot *held = self->held;
    uint64_t sequence;
    cs_span refusals;
    cs_status status =
        forward_read_outcome(payload, held->batch.count, &sequence, &refusals, error);
    if (status != CS_OK)
        return status;
    if (sequence != held->sequence)
        return cs_fail(error, CS_CORRUPT, "an OUTCOME frame is for another batch");

    forward_refusal next;
    bool more = forward_next_refusal(&refusals, &next);
    for (size_t index = 0; held->batch.count > 0; index++) {
        if (more && next.index == index) {
            refuse_first(self, &held->batch, &next.why);
            more = forward_next_refusal(&refusals, &next);
        } else {
            depot_drop_first(held);
        }
    }
    depot_save_batch(held);
    self->phase = COURIER_IDLE;
    if (held->inherited) {
        give_up_id(held);
        ask_to_register(self, out);
    }
    return CS_OK;
}

/* Sending the batch again might count it twice, which is the one thing that must never be. */
static cs_status abandon_batch(courier *self, cs_error *error)
{
    uint64_t updates = 0;
    for (const parcel *item = self->held->batch.first; item; item = item->next) {
        log_error("sketch %s: giving up %" PRIu64 " updates, which may not have been counted",
                  item->name, parcel_updates(item));
        updates += parcel_updates(item);
    }
    self->doubtful_updates += updates;
    let_go(self->held);
    return cs_fail(error, CS_UNKNOWN_CLIENT,
                   "it no longer knows this daemon's id, so it cannot tell whether it has counted "
                   "the last batch, of %" PRIu64 " updates",
                   updates);
}

static cs_status on_error(courier *self, cs_span payload, cs_error *error)
{
    uint64_t sequence;
    if (!frame_read_error(payload, &sequence, error))
        return cs_fail(error, CS_CORRUPT, "an ERROR frame is malformed");
    if (error->status == CS_UNSUPPORTED && self->phase == COURIER_PROBING)
        return cs_fail(error, CS_UNSUPPORTED,
                       "it takes no forwarded sketches, so it is probably release 1.0; upgrade it, "
                       "and what is kept here will follow");
    if (error->status != CS_UNKNOWN_CLIENT)
        return error->status;

    /* An id that is forgotten after registering leaves no doubt: the receiver has just told. */
    bool may_have_arrived = self->held->batch.count > 0 && (self->held->inherited || !self->fresh);
    if (may_have_arrived && (self->phase == COURIER_REGISTERING || self->counted))
        return abandon_batch(self, error);
    take_back(self->held);
    return cs_fail(error, CS_UNKNOWN_CLIENT,
                   "it no longer knows this daemon's id; nothing unsent is in doubt");
}

cs_status courier_receive(courier *self, const frame *in, cs_buf *out, cs_error *error)
{
    if (in->type == FRAME_ERROR)
        return on_error(self, in->payload, error);
    if (in->type == FRAME_ROUTE)
        return on_route(self, in->payload, out, error);
    if (in->type == FRAME_WELCOME && self->phase == COURIER_PROBING)
        return on_welcome(self, in->payload, error);
    if (in->type == FRAME_REGISTERED && self->phase == COURIER_REGISTERING)
        return on_registered(self, in->payload, out, error);
    if (in->type == FRAME_OUTCOME && self->phase == COURIER_SENT)
        return on_outcome(self, in->payload, out, error);
    return cs_fail(error, CS_INVALID, "a frame of type %u has come out of turn", in->type);
}

void courier_begin_round(courier *self, bool retry)
{
    depot *held = self->held;
    depot_gather(held);
    if (retry)
        depot_move_all(&held->refused, &held->waiting);
    self->due = held->waiting.count;
}

static void refuse_too_large(courier *self, size_t size)
{
    cs_error why;
    cs_error_set(&why, CS_TOO_LARGE,
                 "its %zu bytes are over the receiver's limit of %" PRIu32 " (--max-frame)", size,
                 self->max_payload);
    refuse_first(self, &self->held->waiting, &why);
}

void courier_load(courier *self, uint64_t now_us)
{
    depot *held = self->held;
    size_t size = EMPTY_BATCH_BYTES;
    for (; self->due > 0 && held->batch.count < FORWARD_MAX_PARCELS; self->due--) {
        const parcel *item = depot_seal_first(held, now_us);
        if (!item)
            continue;
        if (EMPTY_BATCH_BYTES + size_of(item) > self->max_payload) {
            refuse_too_large(self, EMPTY_BATCH_BYTES + size_of(item));
            continue;
        }
        size += size_of(item);
        if (held->batch.count > 0 && size > CS_MIN(self->max_payload, BATCH_BYTES))
            break;
        depot_move_first(&held->waiting, &held->batch);
    }
    if (held->batch.count == 0)
        return;
    held->sequence++;
    depot_save_batch(held);
    self->fresh = true;
    self->counted = false;
    self->phase = COURIER_LOADED;
}

void courier_send(courier *self, cs_buf *out)
{
    size_t start = forward_begin(out, FRAME_PARCELS, self->held->sequence);
    for (const parcel *item = self->held->batch.first; item && !self->counted; item = item->next) {
        forward_parcel contents = parcel_contents(item);
        forward_put_parcel(out, &contents);
    }
    frame_end(out, start);
    self->fresh = false;
    self->phase = COURIER_SENT;
}

void courier_leave(courier *self, cs_buf *out)
{
    frame_end(out, frame_begin(out, FRAME_UNREGISTER));
    give_up_id(self->held);
    courier_hang_up(self);
}
