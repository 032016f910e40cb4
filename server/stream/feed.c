#include "server/stream/feed.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/stream/identity.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    BYTES_PER_TURN = 128 << 10, /* about as much as a TCP connection gets */
    RETRY_MS = 100
};

_Static_assert((size_t)FEED_NAME_SIZE <= STORE_MAX_KEY_SIZE, "it goes into a record's key");

static void note_problem(feed *source, const cs_error *what)
{
    if (source->problem.status != what->status)
        log_error("stream %s: %s", source->name, what->message);
    source->problem = *what;
}

static void note_progress(feed *source)
{
    if (source->problem.status != CS_OK)
        log_info("stream %s: going on after message %" PRIu64, source->name, source->at.sequence);
    source->problem.status = CS_OK;
}

static const struct {
    caveat bit;
    const char *words;
} warnings[] = {
    {CAVEAT_GUESSED, "its identity is a guess; if another worker has counted these messages under "
                     "an earlier creation time, they are now counted twice"},
    {CAVEAT_DISPUTED, "other workers count it under another identity, so any subject that they "
                      "share with this one is counted twice"},
    {CAVEAT_REDATED, "the broker has changed its creation time; start no worker of release 1.0 "
                     "with an empty data directory, for that would count it a second time"},
    {CAVEAT_UNANCHORED, "it may have no more consumers, and so has no anchor; a worker with an "
                        "empty data directory may refuse to start"},
};

/* Returns those that are new. */
static unsigned note_caveats(feed *source, unsigned caveats)
{
    unsigned fresh = caveats & ~source->caveats;
    for (size_t i = 0; i < CS_COUNT_OF(warnings); i++)
        if (fresh & warnings[i].bit)
            log_warning("stream %s: %s", source->name, warnings[i].words);
    source->caveats |= caveats;
    return fresh;
}

/* No broker can tell a mistyped partition from one that is quiet. */
static void note_silence(feed *source, const delivery *stretch)
{
    if (source->unmatched || stretch->count > 0 || stretch->start.latest_sequence != 0 ||
        stretch->reach <= stretch->start.floor)
        return;
    log_warning("stream %s: it has messages, and the filter has matched none so far", source->name);
    source->unmatched = true;
}

static void note_breaks(feed *source, const delivery *stretch)
{
    const position *from = &source->at;
    const position *to = &stretch->start;
    bool recreated = from->identity != 0 && to->identity != from->identity;
    bool trimmed = to->floor > (recreated ? 0 : from->floor);
    bool doubted = note_caveats(source, stretch->caveats) & (CAVEAT_GUESSED | CAVEAT_DISPUTED);
    if (recreated)
        log_warning("stream %s: it was recreated, and is read from its start", source->name);
    if (trimmed)
        log_warning("stream %s: it was trimmed up to message %" PRIu64
                    ", and what was not read by then is not counted here",
                    source->name, to->floor);
    if (stretch->deleted > source->deleted)
        log_warning("stream %s: %" PRIu64 " messages were deleted from its middle, and a worker "
                    "that has not read them counts less than one that has",
                    source->name, stretch->deleted);
    source->report.breaks += recreated || trimmed || doubted || stretch->deleted > source->deleted;
    source->deleted = stretch->deleted;
}

static void begin_stretch(feed *source)
{
    const delivery *stretch = &source->stretch;
    source->report.connected = source->busy = stretch->failure.status == CS_OK;
    if (!source->busy) {
        note_problem(source, &stretch->failure);
        return;
    }
    note_breaks(source, stretch);
    note_silence(source, stretch);
    source->at = stretch->start;
    source->rest = cs_buf_span(&stretch->messages);
    source->report.lag_messages = stretch->count + stretch->pending;
}

static cs_status apply_some(feed *source, cs_error *error)
{
    stream_message messages[PARTITION_MAX_MESSAGES];
    size_t count = 0;
    size_t turn_end = source->rest.size - CS_MIN(source->rest.size, BYTES_PER_TURN);
    for (cs_span rest = source->rest; rest.size > turn_end && count < CS_COUNT_OF(messages);)
        messages[count++] = delivery_take(&rest);
    cs_status status =
        partition_apply(&source->writer, &source->at, messages, count, clock_unix_us(), error);
    for (size_t i = 0;
         i < count && (status == CS_OK || messages[i].sequence <= source->at.sequence); i++) {
        delivery_take(&source->rest);
        source->report.messages++;
        source->report.lag_messages--;
        source->report.received_bytes += messages[i].data.size;
    }
    if (status != CS_OK)
        return status;
    source->busy = source->rest.size > 0;
    if (!source->busy)
        source->at.sequence = source->stretch.reach;
    return CS_OK;
}

/* The position moves under a feed when a commit fails, and when a mark calls for a replay. */
static void follow_position(feed *source)
{
    position stored = positions_get(&source->self->all.streams, source->name);
    if (position_equal(&stored, &source->at))
        return;
    source->at = stored;
    source->busy = false;
    fetcher_seek(source->thread, &stored);
}

static cs_status take_turn(feed *source, cs_error *error)
{
    follow_position(source);
    cs_status status = commit_admit(&source->self->commits, error);
    if (status != CS_OK)
        return status;
    if (!source->busy && fetcher_take(source->thread, &source->stretch))
        begin_stretch(source);
    if (!source->busy)
        return CS_OK;

    status = apply_some(source, error);
    positions_set(&source->self->all.streams, source->name, &source->at);
    if (status == CS_OK) {
        note_progress(source);
        uv_async_send(&source->ready); /* for the rest, or for a delivery that came meanwhile */
    }
    return status;
}

static void on_retry(uv_timer_t *timer)
{
    uv_async_send(&CONTAINER_OF(timer, feed, retry)->ready);
}

static void on_ready(uv_async_t *handle)
{
    feed *source = CONTAINER_OF(handle, feed, ready);
    cs_error error;
    if (take_turn(source, &error) != CS_OK) {
        note_problem(source, &error);
        uv_timer_start(&source->retry, on_retry, RETRY_MS, 0);
    }
}

cs_status feed_start(feed *source, node *self, const char *filter, natsOptions *access,
                     cs_error *error)
{
    const nats_options *wanted = &self->settings->nats;
    source->self = self;
    source->report = (feed_report){.stream = wanted->stream, .filter = filter};
    source->writer = (partition_writer){.sketches = &self->all.sketches,
                                        .stream = wanted->stream,
                                        .tally = &self->traffic[TRANSPORT_NATS]};
    snprintf(source->name, sizeof source->name, "%s %s", wanted->stream, filter);
    source->at = positions_get(&self->all.streams, source->name);
    uv_timer_init(self->loop, &source->retry);
    uv_async_init(self->loop, &source->ready, on_ready);

    const cursor reading = {.broker = {.stream = wanted->stream, .filter = filter},
                            .accept_loss = wanted->accept_loss,
                            .at = source->at};
    return fetcher_start(&reading, access, &source->ready, &source->thread, error);
}

void feed_stop(feed *source)
{
    if (source->thread)
        fetcher_stop(source->thread);
    uv_close((uv_handle_t *)&source->ready, NULL);
    uv_close((uv_handle_t *)&source->retry, NULL);
}

void feed_free(feed *source)
{
    if (source->thread)
        fetcher_free(source->thread);
    partition_writer_free(&source->writer);
    cs_buf_free(&source->stretch.messages);
}

/* The time of the next message if that is at hand, and otherwise of the last. */
static uint64_t position_time_us(const feed *source)
{
    cs_span rest = source->rest;
    return source->busy && rest.size > 0 ? delivery_take(&rest).time_us : source->at.latest_us;
}

feed_report feed_describe(const feed *source)
{
    feed_report report = source->report;
    report.problem = source->problem.status != CS_OK ? &source->problem : NULL;
    report.sequence = source->at.sequence;
    uint64_t since_us = position_time_us(source);
    if (since_us != 0 && (report.lag_messages > 0 || report.problem))
        report.lag_ms = (CS_MAX(clock_unix_us(), since_us) - since_us) / 1000;
    return report;
}
