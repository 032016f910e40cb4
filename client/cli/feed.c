#include "client/cli/feed.h"

#include "client/cli/files.h"
#include "client/cli/interrupt.h"
#include "client/cli/terminal.h"
#include "common/base/text.h"
#include "io/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <unistd.h>

enum {
    READ_SIZE = 1 << 16,
    BATCH_UPDATES = 8192,
    BATCH_TEXT_SIZE = 1 << 16,
    LINGER_MS = 100,           /* how long rows from a slow pipe wait for company */
    INTERRUPT_GRACE_MS = 2000, /* for the sink to apply what was read */
    MAX_SKIPS_SHOWN = 5
};

static size_t input_count(const feed *reading)
{
    return CS_MAX(reading->call->operand_count - 1, 1);
}

static const char *input_path(const feed *reading, size_t index)
{
    return reading->call->operand_count > 1 ? reading->call->operands[index + 1] : "-";
}

static cs_status put_batch(feed *reading, cs_error *error)
{
    cs_batch batch = cs_batcher_batch(&reading->batcher);
    if (batch.count == 0)
        return CS_OK;
    reading->put_updates += batch.count;
    cs_status status = reading->out->put(reading->out, &batch, error);
    cs_batcher_clear(&reading->batcher);
    reading->sink_failed = status != CS_OK;
    progress_show(&reading->line, reading->out->applied(reading->out));
    return status;
}

static cs_status flush(feed *reading, cs_error *error)
{
    cs_status status = put_batch(reading, error);
    if (status == CS_OK && reading->out->flush)
        status = reading->out->flush(reading->out, error);
    reading->sink_failed = status != CS_OK;
    reading->unflushed_since_ms = 0;
    return status;
}

static cs_status fail_interrupted(cs_error *error)
{
    return cs_fail(error, CS_TIMEOUT, "interrupted");
}

static cs_status put_if_full(feed *reading, cs_error *error)
{
    const cs_batcher *held = &reading->batcher;
    bool full = held->count >= BATCH_UPDATES || held->text.size >= BATCH_TEXT_SIZE;
    return full ? put_batch(reading, error) : CS_OK;
}

static cs_status on_keys(void *context, const cs_batch *keys, uint64_t line, cs_error *error)
{
    (void)line;
    feed *reading = context;
    cs_status status = CS_OK;
    for (cs_batch rest = *keys; status == CS_OK && rest.count > 0;) {
        size_t room = BATCH_UPDATES - reading->batcher.count;
        cs_batch some = cs_batch_take(&rest, CS_MIN(rest.count, room));
        status = cs_batcher_append(&reading->batcher, &some) ? put_if_full(reading, error)
                                                             : cs_fail_memory(error);
    }
    return status;
}

static cs_status on_update(void *context, const records_update *update, cs_error *error)
{
    feed *reading = context;
    cs_batcher *into = &reading->batcher;
    if (!(records_timed(&reading->call->records)
              ? cs_batcher_add_at(into, update->key, update->delta, update->time_ms)
              : cs_batcher_add(into, update->key, update->delta)))
        return cs_fail_memory(error);
    return put_if_full(reading, error);
}

static void on_warning(void *context, const char *message)
{
    feed *reading = context;
    progress_hide(&reading->line);
    fprintf(stderr, "sketchctl: %s: %s\n", CS_SHOW(cs_span_of(input_name(reading->path))), message);
}

static bool on_bad_row(void *context, uint64_t line, const cs_error *why)
{
    (void)line;
    feed *reading = context;
    if (!has_option(reading->call, OPT_SKIP_BAD)) {
        bool settled_otherwise = strstr(why->message, " --"); /* it names an option */
        if ((reading->call->command->options & OPTION(OPT_SKIP_BAD)) && !settled_otherwise)
            give_hint(reading->call, "--skip-bad goes on past bad rows");
        return false;
    }
    if (++reading->skipped_rows <= MAX_SKIPS_SHOWN) {
        char message[sizeof why->message + sizeof "skipped "];
        snprintf(message, sizeof message, "skipped %s", why->message);
        on_warning(reading, message);
    }
    return true;
}

static cs_status new_reader(feed *reading, const char *path, records_reader **reader,
                            cs_error *error)
{
    records_options options = reading->call->records;
    if (!is_standard_stream(path))
        records_hint_path(&options, path);
    const records_sink rows = {reading, on_update, on_keys, on_bad_row, on_warning};
    return blame_call(reading->call, records_new(&options, &rows, reader, error));
}

cs_status feed_check(feed *reading, cs_error *error)
{
    const invocation *call = reading->call;
    bool sizes_known = true;
    bool typed = false;
    if (records_timed(&call->records) && !(reading->out && reading->out->expired))
        return fail_call(reading->call, error, "only send and build take --time");
    for (size_t i = 0; i < input_count(reading); i++) {
        const char *path = input_path(reading, i);
        records_reader *reader = NULL;
        uint64_t size = 0;
        if (new_reader(reading, path, &reader, error) != CS_OK)
            return error->status;
        records_free(reader);
        if (input_check(path, &size, error) != CS_OK)
            return error->status;
        reading->line.total_bytes += size;
        sizes_known = sizes_known && size > 0;
        typed = typed || (is_standard_stream(path) && isatty(STDIN_FILENO));
    }
    if (!sizes_known)
        reading->line.total_bytes = 0;
    reading->line.wanted = is_screen(stderr) && !typed && !has_option(call, OPT_QUIET);
    if (typed && !has_option(call, OPT_QUIET))
        fputs("sketchctl: reading from the terminal; Ctrl-D ends the input\n", stderr);
    return CS_OK;
}

/* Waits for input, flushing whenever it pauses: a file never does, and `tail -f` soon will. */
static cs_status await_input(feed *reading, int fd, cs_error *error)
{
    for (;;) {
        uint64_t since_ms = reading->unflushed_since_ms;
        uint64_t waited_ms = since_ms ? CS_MIN(clock_steady_ms() - since_ms, LINGER_MS) : 0;
        struct pollfd input = {.fd = fd, .events = POLLIN};
        int ready = poll(&input, 1, (int)(LINGER_MS - waited_ms));
        if (interrupt_count() > 0)
            return fail_interrupted(error);
        if (ready > 0)
            return CS_OK;
        if (since_ms && flush(reading, error) != CS_OK)
            return error->status;
        progress_show(&reading->line, reading->out->applied(reading->out));
    }
}

static cs_status read_rows(feed *reading, int fd, records_reader *reader, cs_error *error)
{
    char bytes[READ_SIZE];
    for (;;) {
        cs_status status = await_input(reading, fd, error);
        if (status != CS_OK)
            return status;
        ssize_t size = read(fd, bytes, sizeof bytes);
        if (size < 0 && errno != EINTR && errno != EAGAIN)
            return fail_file(input_name(reading->path), errno, error);
        if (size < 0)
            continue;
        reading->line.read_bytes += (uint64_t)size;
        if (!reading->unflushed_since_ms)
            reading->unflushed_since_ms = clock_steady_ms();
        status = size ? records_feed(reader, (cs_span){bytes, (size_t)size}, error)
                      : records_finish(reader, error);
        if (status != CS_OK && !reading->sink_failed)
            return cs_fail(error, status, "%s: %s", input_name(reading->path), error->message);
        if (status != CS_OK || size == 0)
            return status;
    }
}

static cs_status read_input(feed *reading, const char *path, cs_error *error)
{
    records_reader *reader = NULL;
    int fd = -1;
    reading->path = path;
    cs_status status = new_reader(reading, path, &reader, error);
    if (status == CS_OK)
        status = input_open(path, &fd, error);
    if (status == CS_OK)
        status = read_rows(reading, fd, reader, error);
    input_close(fd);
    records_free(reader);
    return status;
}

cs_status feed_run(feed *reading, cs_error *error)
{
    cs_status status = CS_OK;
    reading->line.start_ms = clock_steady_ms();
    for (size_t i = 0; status == CS_OK && i < input_count(reading); i++)
        status = read_input(reading, input_path(reading, i), error);
    cs_error late;
    if (!reading->sink_failed && flush(reading, &late) != CS_OK) {
        *error = late;
        status = late.status;
        reading->call->hint[0] = '\0';
    }
    progress_hide(&reading->line);
    cs_batcher_free(&reading->batcher);
    return status == CS_TIMEOUT && interrupt_count() > 0 ? fail_interrupted(error) : status;
}

int feed_wait_hook(void *context)
{
    feed *reading = context;
    progress_show(&reading->line, reading->out->applied(reading->out));
    if (interrupt_count() == 0)
        return false;
    if (!reading->interrupted_ms)
        reading->interrupted_ms = clock_steady_ms();
    return interrupt_count() > 1 ||
           clock_steady_ms() - reading->interrupted_ms >= INTERRUPT_GRACE_MS;
}

const char *feed_unit(const feed *reading)
{
    return reading->call->records.format == RECORDS_WORDS ? "word" : "row";
}

void feed_summarize(const feed *reading, const char *destination)
{
    uint64_t expired = sink_expired(reading->out);
    uint64_t applied = reading->out->applied(reading->out) - expired;
    uint64_t skipped = reading->skipped_rows;
    bool silent = has_option(reading->call, OPT_QUIET) || is_standard_stream(destination);
    if (has_option(reading->call, OPT_JSON) && !is_standard_stream(destination)) {
        printf("{\"%s\":%" PRIu64, sink_deed(reading->out), applied);
        if (records_timed(&reading->call->records))
            printf(",\"expired\":%" PRIu64, expired);
        if (has_option(reading->call, OPT_SKIP_BAD))
            printf(",\"skipped\":%" PRIu64, skipped);
        puts("}");
    } else if (!silent) {
        printf("%s %s%s %s to %s\n", spell_count(applied).text, feed_unit(reading), plural(applied),
               sink_deed(reading->out), CS_SHOW(cs_span_of(destination)));
    }
    fflush(stdout);
    if (expired > 0)
        fprintf(stderr, "sketchctl: %s row%s expired, being older than the window\n",
                spell_count(expired).text, plural(expired));
    if (skipped > 0)
        fprintf(stderr, "sketchctl: %s bad row%s skipped\n", spell_count(skipped).text,
                plural(skipped));
}
