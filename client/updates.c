/*
 * The way of an update: into its sketch's batcher, out of a full batcher in frames, and those into
 * the session's outbox or a datagram. Arrays skip the batcher.
 *
 * Room is always made before an update is taken, so a call that fails has not taken it.
 */
#include "client/client.h"

#include <inttypes.h>

enum {
    FRAME_TARGET_SIZE = 1 << 17, /* the daemon applies one in well under a millisecond */
    UPDATES_HEAD_SIZE = 10,      /* a sequence number and the size of a name */
    UPDATE_WEIGHT = 8,           /* besides the key */
    BATCHER_WEIGHT = 1 << 17,
    UDP_BATCHER_WEIGHT = 1 << 12,
    MAX_WAITING_WEIGHT = 16 << 20,
    MAX_BATCHERS = 4 * BATCHER_BUCKETS,
    MIN_DIRECT_COUNT = 512 /* a shorter array gains from sharing a frame */
};

/* How many of the first updates fit in `size` encoded bytes: at least one. */
static size_t count_fitting(const cs_batch *batch, size_t size)
{
    if (batch_encoded_size(batch) <= size)
        return batch->count;
    size_t beside_key =
        (batch->deltas ? sizeof(int64_t) : 0) + (batch->times_ms ? sizeof(uint64_t) : 0);
    size_t used = batch_encoded_size(&(cs_batch){0});
    if (!batch->sizes)
        return (size - used) / (sizeof(uint64_t) + beside_key);
    size_t count = 0;
    while ((used += sizeof(uint16_t) + batch->sizes[count] + beside_key) <= size)
        count++;
    return CS_MAX(count, 1);
}

static cs_status send_datagram(skc_client *client, cs_error *error)
{
    if (client->datagram.size == 0)
        return CS_OK;
    cs_status status = channel_send_datagram(
        &client->datagram_channel, cs_buf_span(&client->datagram), &client->talk.due, error);
    if (status == CS_OK) {
        client->datagram.size = 0;
        client->datagram_updates = 0;
    }
    return status;
}

static cs_status put_in_datagram(skc_client *client, cs_span sketch, const cs_batch *batch,
                                 cs_error *error)
{
    cs_buf *datagram = &client->datagram;
    size_t size = FRAME_HEADER_SIZE + UPDATES_HEAD_SIZE + sketch.size + batch_encoded_size(batch);
    if (datagram->size + size > DATAGRAM_SIZE) {
        cs_status status = send_datagram(client, error);
        if (status != CS_OK)
            return status;
    }
    if (!cs_buf_reserve(datagram, size)) {
        datagram->failed = false;
        return cs_fail_memory(error);
    }
    frame_put_updates(datagram, &(frame_updates){0, sketch, *batch});
    client->datagram_updates += batch->count;
    return CS_OK;
}

static cs_status open_transport(skc_client *client, cs_error *error)
{
    if (!client->udp)
        return session_connect(&client->talk, error);
    if (client->datagram_channel.open)
        return CS_OK;
    return channel_open_udp(&client->datagram_channel, &client->talk.server, error);
}

/* Cuts a batch into frames, and adds the updates that the transport has taken to `forwarded`. */
static cs_status forward(skc_client *client, cs_span sketch, cs_batch rest, size_t *forwarded,
                         cs_error *error)
{
    cs_status status = open_transport(client, error);
    while (status == CS_OK && rest.count > 0) {
        size_t payload_size = client->udp ? DATAGRAM_SIZE - FRAME_HEADER_SIZE
                                          : CS_MIN(client->talk.max_payload, FRAME_TARGET_SIZE);
        size_t count = count_fitting(&rest, payload_size - UPDATES_HEAD_SIZE - sketch.size);
        cs_batch batch = cs_batch_take(&rest, count);
        status = client->udp ? put_in_datagram(client, sketch, &batch, error)
                             : session_put(&client->talk, sketch, &batch, error);
        if (status == CS_OK)
            *forwarded += count;
    }
    return status;
}

/* Returns the updates that were left in it. */
static uint64_t close_batcher(skc_client *client, named_batcher *done)
{
    uint64_t left = done->updates.count - done->forwarded;
    client->waiting_updates -= left;
    client->waiting_weight -= done->weight;
    batchers_remove(&client->waiting, done);
    return left;
}

/* After a refusal, drops the sketch's batcher too, so that what it has counted is a prefix. */
static cs_status settle(skc_client *client, cs_status status, cs_error *error)
{
    session *talk = &client->talk;
    if (talk->refused_updates == 0)
        return status;
    named_batcher *refused = batchers_find(&client->waiting, talk->refused_sketch);
    uint64_t dropped = talk->refused_updates + (refused ? close_batcher(client, refused) : 0);
    talk->refused_updates = 0;
    if (error)
        cs_error_set(error, status, "%s (%" PRIu64 " update%s for %s dropped)", error->message,
                     dropped, dropped == 1 ? "" : "s", talk->refused_sketch);
    return status;
}

static cs_status empty_batcher(skc_client *client, named_batcher *full, cs_error *error)
{
    cs_batch rest = cs_batcher_batch(&full->updates);
    cs_batch_take(&rest, full->forwarded);
    size_t forwarded = 0;
    cs_status status = forward(client, cs_span_of(full->sketch), rest, &forwarded, error);
    full->forwarded += forwarded;
    client->waiting_updates -= forwarded;
    if (status == CS_OK)
        close_batcher(client, full);
    return settle(client, status, error);
}

static cs_status empty_batchers(skc_client *client, cs_error *error)
{
    cs_status status = CS_OK;
    size_t cursor = 0;
    for (named_batcher *next; status == CS_OK && (next = batchers_next(&client->waiting, &cursor));)
        status = empty_batcher(client, next, error);
    return status;
}

static bool is_crowded(const skc_client *client)
{
    return client->waiting_weight >= MAX_WAITING_WEIGHT || client->waiting.count > MAX_BATCHERS;
}

/* Makes room, and a new batcher in place of `full`, which may be NULL. */
static cs_status renew_batcher(skc_client *client, const char *sketch, named_batcher **full,
                               cs_error *error)
{
    cs_status status = name_check(cs_span_of(sketch), error);
    if (status == CS_OK && is_crowded(client))
        status = empty_batchers(client, error);
    else if (status == CS_OK && *full)
        status = empty_batcher(client, *full, error);
    if (status != CS_OK)
        return status;
    *full = batchers_add(&client->waiting, sketch);
    return *full ? CS_OK : cs_fail_memory(error);
}

/* A batch has a time for each of its updates or for none, so a change of kind starts another. */
static inline cs_status batcher_with_room(skc_client *client, const char *sketch, bool timed,
                                          named_batcher **found, cs_error *error)
{
    *found = batchers_find(&client->waiting, sketch);
    if (*found && (*found)->weight < (client->udp ? UDP_BATCHER_WEIGHT : BATCHER_WEIGHT) &&
        ((*found)->updates.times_ms.size > 0) == timed && !is_crowded(client))
        return CS_OK;
    return renew_batcher(client, sketch, found, error);
}

static inline cs_status count_update(skc_client *client, named_batcher *into, size_t key_size)
{
    into->weight += key_size + UPDATE_WEIGHT;
    client->waiting_weight += key_size + UPDATE_WEIGHT;
    client->waiting_updates++;
    return CS_OK;
}

static inline cs_status add_text(skc_client *client, const char *sketch, cs_span key, int64_t delta,
                                 const uint64_t *time_ms, cs_error *error)
{
    if (key.size < 1 || key.size > CS_MAX_KEY_SIZE)
        return cs_fail(error, CS_INVALID, "a key has 1 to %d bytes, not %zu", CS_MAX_KEY_SIZE,
                       key.size);
    named_batcher *into;
    cs_status status = batcher_with_room(client, sketch, time_ms != NULL, &into, error);
    if (status != CS_OK)
        return status;
    if (!(time_ms ? cs_batcher_add_at(&into->updates, key, delta, *time_ms)
                  : cs_batcher_add(&into->updates, key, delta)))
        return cs_fail_memory(error);
    return count_update(client, into, key.size + (time_ms ? sizeof *time_ms : 0));
}

cs_status skc_add(skc_client *client, const char *sketch, const void *key, size_t key_size,
                  int64_t delta, cs_error *error)
{
    return add_text(client, sketch, (cs_span){key, key_size}, delta, NULL, error);
}

cs_status skc_add_at(skc_client *client, const char *sketch, const void *key, size_t key_size,
                     int64_t delta, uint64_t time_ms, cs_error *error)
{
    return add_text(client, sketch, (cs_span){key, key_size}, delta, &time_ms, error);
}

cs_status skc_add_integer(skc_client *client, const char *sketch, uint64_t key, int64_t delta,
                          cs_error *error)
{
    named_batcher *into;
    cs_status status = batcher_with_room(client, sketch, false, &into, error);
    if (status != CS_OK)
        return status;
    if (!cs_batcher_add_integer(&into->updates, key, delta))
        return cs_fail_memory(error);
    return count_update(client, into, sizeof key);
}

cs_status client_add_batch(skc_client *client, const char *sketch, const cs_batch *batch,
                           size_t *added, cs_error *error)
{
    *added = 0;
    named_batcher *earlier = batchers_find(&client->waiting, sketch);
    cs_status status =
        earlier ? empty_batcher(client, earlier, error) : name_check(cs_span_of(sketch), error);
    if (status != CS_OK)
        return status;
    return settle(client, forward(client, cs_span_of(sketch), *batch, added, error), error);
}

cs_status skc_add_integers(skc_client *client, const char *sketch, const uint64_t *keys,
                           const int64_t *deltas, size_t count, size_t *added, cs_error *error)
{
    size_t taken = 0;
    cs_status status = CS_OK;
    if (count >= MIN_DIRECT_COUNT) {
        const cs_batch batch = {.count = count, .integers = keys, .deltas = deltas};
        status = client_add_batch(client, sketch, &batch, &taken, error);
    }
    while (status == CS_OK && taken < count) {
        status = skc_add_integer(client, sketch, keys[taken], deltas ? deltas[taken] : 1, error);
        taken += status == CS_OK;
    }
    if (added)
        *added = taken;
    return status;
}

static cs_status release(skc_client *client, cs_status (*wait)(session *, cs_error *),
                         cs_error *error)
{
    cs_status status = empty_batchers(client, error);
    if (status != CS_OK)
        return status;
    if (client->udp)
        return send_datagram(client, error);
    return settle(client, wait(&client->talk, error), error);
}

cs_status skc_push(skc_client *client, cs_error *error)
{
    return release(client, session_push, error);
}

cs_status skc_flush(skc_client *client, cs_error *error)
{
    return release(client, session_drain, error);
}
