#include "server/listen/ingest.h"

#include "io/clock.h"
#include "server/base/grouper.h"
#include "server/base/log.h"
#include "server/base/random.h"

/* A short turn keeps queries quick and the grouper in the cache, but each sketch needs its share.
 */
enum {
    SHORTEST_TURN = 48 << 10,
    LONGEST_TURN = 128 << 10,
    TURN_FOR_A_SKETCH = 2 << 10,
    LONG_FLUSH_US = 200
};

/* An update's origin is the low half of its line's number. */
static grouper pile;
static line_decoder decoder;

__attribute__((constructor)) static void seed_dice(void)
{
    decoder.dice = random_u64();
}

cs_status ingest_batch(node *self, transport via, cs_span sketch, const cs_batch *batch,
                       uint64_t now_us, cs_error *error)
{
    const cs_writer *writer = &self->all.sketches.writer;
    uint64_t expired_before = writer->expired_updates;
    cs_status status = commit_admit(&self->commits, error);
    if (status == CS_OK)
        status = registry_update(&self->all.sketches, sketch, batch, now_us, error);
    if (status != CS_OK)
        return status;
    uint64_t expired = writer->expired_updates - expired_before;
    self->traffic[via].updates += batch->count - expired;
    self->traffic[via].expired += expired;
    return CS_OK;
}

static void reject(line_source *source, uint64_t line_number, const cs_error *why)
{
    source->self->traffic[source->via].errors++;
    source->reject(source, line_number, why);
}

void ingest_reject(line_source *source, const cs_error *why)
{
    reject(source, source->line_number, why);
}

static cs_status apply(line_source *source, const group *lines, uint64_t now_us, cs_error *error)
{
    cs_status status =
        ingest_batch(source->self, source->via, lines->sketch, &lines->batch, now_us, error);
    if (status == CS_OK)
        source->applied += lines->batch.count;
    return status;
}

/* Each line stands alone, so those of a batch that was refused are tried one by one. */
static void apply_singly(line_source *source, group rest, uint64_t now_us)
{
    while (rest.batch.count > 0) {
        cs_error error;
        group line = group_take_origin(&rest);
        uint32_t lines_since = (uint32_t)source->line_number - line.origins[0];
        if (apply(source, &line, now_us, &error) != CS_OK)
            reject(source, source->line_number - lines_since, &error);
    }
}

/* Sketches that are fed alike have their backlogs come due in one turn. Hurrying through the rest
 * of a turn that has grown long spreads them over the next ones. */
void ingest_flush(line_source *source)
{
    cs_writer *writer = &source->self->all.sketches.writer;
    uint64_t now_us = clock_unix_us();
    grouper_sort(&pile, now_us / 1000);
    for (size_t i = 0; i < pile.group_count; i++) {
        cs_error error;
        writer->hurried = writer->hurried || (i > 0 && clock_unix_us() - now_us > LONG_FLUSH_US);
        group lines = grouper_group(&pile, i);
        if (apply(source, &lines, now_us, &error) != CS_OK)
            apply_singly(source, lines, now_us);
    }
    writer->hurried = false;
    source->sketch_count = pile.group_count;
    grouper_clear(&pile);
}

size_t ingest_turn_size(const line_source *source)
{
    size_t size = CS_MIN(source->sketch_count * TURN_FOR_A_SKETCH, LONGEST_TURN);
    return CS_MAX(size, SHORTEST_TURN);
}

void ingest_common_lines(line_source *source, cs_span *rest)
{
    size_t count = grouper_add_lines(&pile, rest, source->self->settings->max_line);
    for (size_t i = pile.count - count; i < pile.count; i++)
        pile.arrived.origins[i] = (uint32_t)++source->line_number;
}

static void gather(line_source *source)
{
    if (decoder.ambiguous) {
        source->self->traffic[source->via].ambiguous++;
        log_warning("%s", line_explain_ambiguity(&decoder)->message);
    }
    if (grouper_is_full(&pile))
        ingest_flush(source);
    if (!grouper_add(&pile, decoder.sketch, decoder.key, decoder.delta,
                     (uint32_t)source->line_number))
        memory_exhausted();
    if (decoder.timed)
        grouper_set_time(&pile, decoder.time_ms);
}

line_kind ingest_line(line_source *source, cs_span line)
{
    source->line_number++;
    size_t max_line = source->self->settings->max_line;
    decoder.reads_times = source->self->settings->statsd_time;
    line_kind kind = LINE_BAD;
    if (line.size <= max_line)
        kind = line_decode(&decoder, line);
    else
        cs_error_set(&decoder.error, CS_TOO_LARGE, "the line is longer than %zu bytes (--max-line)",
                     max_line);
    if (kind == LINE_UPDATE)
        gather(source);
    else if (kind == LINE_BAD)
        ingest_reject(source, &decoder.error);
    else if (kind == LINE_IGNORED)
        source->self->traffic[source->via].ignored++;
    return kind;
}

static bool holds_at(cs_span text, size_t offset, const char *bytes)
{
    size_t size = strlen(bytes);
    return text.size >= size && offset <= text.size - size &&
           memcmp(text.data + offset, bytes, size) == 0;
}

static bool is_http(cs_span line)
{
    /* An over-long request line comes without its end, but no key is as long as its target. */
    size_t method = 0;
    while (method < line.size && line.data[method] >= 'A' && line.data[method] <= 'Z')
        method++;
    if (method > 0 && holds_at(line, method, " /") && line.size > 2 * (size_t)CS_MAX_KEY_SIZE)
        return true;
    size_t end = line.size - holds_at(line, line.size - 1, "\r");
    return holds_at(line, end - strlen(" HTTP/1.1"), " HTTP/");
}

bool ingest_from_browser(cs_span first_line)
{
    bool tls = holds_at(first_line, 0, "\x16\x03");
    bool stun = holds_at(first_line, 4, "\x21\x12\xA4\x42");
    return tls || stun || is_http(first_line);
}
