#include "server/listen/ingest.h"

#include "io/clock.h"
#include "proto/lines/line_keys.h"
#include "server/base/log.h"
#include "server/base/random.h"

/* Consecutive lines for one sketch. */
static struct {
    char sketch[NAME_MAX_SIZE];
    size_t sketch_size;
    bool weighted;
    line_keys keys;
    int64_t deltas[LINE_KEYS_MAX];
    uint64_t line_numbers[LINE_KEYS_MAX];
} run;

static line_decoder decoder;

__attribute__((constructor)) static void seed_dice(void)
{
    decoder.dice = random_u64();
}

cs_status ingest_batch(node *self, transport via, cs_span sketch, const cs_batch *batch,
                       uint64_t now_us, cs_error *error)
{
    cs_status status = commit_admit(&self->commits, error);
    if (status == CS_OK)
        status = registry_update(&self->all.sketches, sketch, batch, now_us, error);
    if (status == CS_OK)
        self->traffic[via].updates += batch->count;
    return status;
}

static void reject(line_source *source, uint64_t line_number, const cs_error *why)
{
    source->self->traffic[source->via].errors++;
    source->reject(source, line_number, why);
}

void ingest_reject(line_source *source, const cs_error *why)
{
    ingest_flush(source); /* so that errors come in the order of their lines */
    reject(source, source->line_number, why);
}

static cs_status apply(line_source *source, size_t first, size_t count, cs_span text,
                       cs_error *error)
{
    cs_batch batch = {.count = count,
                      .sizes = run.keys.sizes + first,
                      .text = text,
                      .deltas = run.weighted ? run.deltas + first : NULL};
    cs_span sketch = {run.sketch, run.sketch_size};
    cs_status status =
        ingest_batch(source->self, source->via, sketch, &batch, clock_unix_us(), error);
    if (status == CS_OK)
        source->applied += count;
    return status;
}

/* Each line stands alone, so after an overflow they are tried one by one. */
static void sort_out(line_source *source, cs_error *error)
{
    bool retry = error->status == CS_OVERFLOW;
    const char *key = run.keys.text;
    for (size_t i = 0; i < run.keys.count; key += run.keys.sizes[i++])
        if (!retry || apply(source, i, 1, (cs_span){key, run.keys.sizes[i]}, error) != CS_OK)
            reject(source, run.line_numbers[i], error);
}

void ingest_flush(line_source *source)
{
    cs_error error;
    if (run.keys.count > 0 && apply(source, 0, run.keys.count,
                                    (cs_span){run.keys.text, run.keys.text_size}, &error) != CS_OK)
        sort_out(source, &error);
    run.keys.count = run.keys.text_size = 0;
    run.weighted = false;
}

/* Gives the keys from `first` on the decoded line's delta, and counts their lines. */
static void complete_run(line_source *source, size_t first)
{
    size_t count = run.keys.count;
    for (size_t i = first; i < count; i++) {
        run.deltas[i] = decoder.delta;
        run.line_numbers[i] = source->line_number + (i - first);
    }
    source->line_number += count - first - 1;
    run.weighted |= decoder.delta != 1;
}

static void gather(line_source *source, cs_span line, cs_span *rest)
{
    if (!line_keys_have_room(&run.keys, decoder.key.size) ||
        !cs_span_equal(decoder.sketch, (cs_span){run.sketch, run.sketch_size})) {
        ingest_flush(source);
        memcpy(run.sketch, decoder.sketch.data, decoder.sketch.size);
        run.sketch_size = decoder.sketch.size;
    }
    size_t first = run.keys.count;
    line_keys_add(&run.keys, decoder.key);
    line_keys_add_alike(&run.keys, &decoder, line, source->self->settings->max_line, rest);
    complete_run(source, first);
}

line_kind ingest_line(line_source *source, cs_span line, cs_span *rest)
{
    source->line_number++;
    if (line.size > source->self->settings->max_line) {
        cs_error error;
        cs_error_set(&error, CS_TOO_LARGE, "the line is longer than %zu bytes (--max-line)",
                     (size_t)source->self->settings->max_line);
        ingest_reject(source, &error);
        return LINE_BAD;
    }
    line_kind kind = line_decode(&decoder, line);
    if (kind == LINE_UPDATE && decoder.ambiguous) {
        source->self->traffic[source->via].ambiguous++;
        log_warning("%s", line_explain_ambiguity(&decoder));
    }
    if (kind == LINE_UPDATE)
        gather(source, line, rest);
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
