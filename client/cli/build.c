/* build: rows into a sketch file, with no daemon. The file is written whole or not at all. */
#include "client/cli/feed.h"
#include "client/cli/files.h"
#include "client/cli/local.h"
#include "common/base/text.h"
#include "common/replica/merge.h"
#include "common/replica/usage.h"
#include "io/clock.h"

#include <errno.h>
#include <stdio.h>
#include <sys/random.h>

typedef struct file_sink {
    sink base;
    local_sketch sketch;
    uint64_t applied;
    bool by_row_time; /* the latest row is the present, and not the clock */
    uint64_t latest_ms;
} file_sink;

static uint64_t present_us(const file_sink *to)
{
    return to->by_row_time && to->applied > 0 ? to->latest_ms * 1000 : clock_unix_us();
}

static cs_status file_put(sink *self, const cs_batch *batch, cs_error *error)
{
    file_sink *to = (file_sink *)self;
    for (size_t i = 0; to->by_row_time && i < batch->count; i++)
        to->latest_ms = CS_MAX(to->latest_ms, batch->times_ms[i]);
    to->applied += batch->count; /* after a failure there is no file to count them in */
    return cs_parts_update(&to->sketch.parts, batch, present_us(to), error);
}

static uint64_t file_applied(const sink *self)
{
    return ((const file_sink *)self)->applied;
}

/* Rows also expire after they were applied, as later ones move the present on. */
static uint64_t file_expired(const sink *self)
{
    const file_sink *to = (const file_sink *)self;
    return to->by_row_time ? to->applied - cs_parts_usage(&to->sketch.parts).updates : 0;
}

/* Each build is a writer of its own, so that two files of the same rows merge to their sum. */
static cs_status create(invocation *call, local_sketch *sketch, cs_error *error)
{
    uint64_t random[3];
    if (getentropy(random, sizeof random) != 0)
        return cs_fail(error, CS_UNSUPPORTED, "no random bytes: %s", strerror(errno));
    sketch->writer = (cs_writer){.id = random[0], .incarnation = random[1], .dice = random[2]};

    cs_buf body = {0};
    cs_shape shape = {.params = cs_params_default()};
    cs_status status = option_shape(call, &body, error);
    if (status == CS_OK)
        status = blame_call(call, answer_read_shape(cs_buf_span(&body), &shape, NULL, error));
    if (status == CS_OK)
        cs_parts_create(&sketch->parts, &shape, clock_unix_us());
    cs_buf_free(&body);
    return status;
}

static cs_status save(local_sketch *sketch, uint64_t now_ms, cs_format format, const char *path,
                      cs_error *error)
{
    cs_buf file = {0};
    cs_parts_expire(&sketch->parts, now_ms);
    cs_status status = cs_file_put(&file, &sketch->parts, now_ms, format, error);
    if (status == CS_OK)
        status = file_write(path, cs_buf_span(&file), error);
    cs_buf_free(&file);
    return status;
}

cs_status run_build(invocation *call, cs_error *error)
{
    const char *path = call->operands[0];
    /* Leaving out OUT must not overwrite the first input. */
    if (!has_sketch_suffix(path) && !is_standard_stream(path))
        return fail_call(call, error,
                         "the file to write comes first and ends in .sketch; '%s' does not",
                         CS_SHOW(cs_span_of(path)));
    uint64_t format = CS_FORMAT_2;
    if (option_u64(call, OPT_FILE_VERSION, CS_FORMAT_1, CS_FORMAT_2, &format, error) != CS_OK)
        return error->status;
    file_sink to = {.base = {.put = file_put, .applied = file_applied, .expired = file_expired}};
    feed reading = {.call = call, .out = &to.base};
    local_start(&to.sketch, path);
    cs_status status = create(call, &to.sketch, error);
    to.by_row_time = records_timed(&call->records) && has_option(call, OPT_WINDOW);
    if (status == CS_OK && records_timed(&call->records) && !to.by_row_time)
        fputs("sketchctl: with no --window, --time changes nothing\n", stderr);
    if (status == CS_OK)
        status = feed_check(&reading, error);
    if (status == CS_OK && (status = feed_run(&reading, error)) != CS_OK)
        cs_error_set(error, status, "%s; nothing was written", error->message);
    if (status == CS_OK)
        status = save(&to.sketch, present_us(&to) / 1000, (cs_format)format, path, error);
    if (status == CS_OK)
        feed_summarize(&reading, path);
    local_free(&to.sketch);
    return status;
}
