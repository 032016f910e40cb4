/* build: rows into a sketch file, with no daemon. The file is written whole or not at all. */
#include "client/cli/feed.h"
#include "client/cli/files.h"
#include "client/cli/local.h"
#include "common/base/text.h"
#include "common/replica/merge.h"
#include "io/clock.h"

#include <errno.h>
#include <sys/random.h>

typedef struct file_sink {
    sink base;
    local_sketch sketch;
    uint64_t applied;
} file_sink;

static cs_status file_put(sink *self, const cs_batch *batch, cs_error *error)
{
    file_sink *to = (file_sink *)self;
    cs_status status = cs_parts_update(&to->sketch.parts, batch, clock_unix_us(), error);
    if (status == CS_OK)
        to->applied += batch->count;
    return status;
}

static uint64_t file_applied(const sink *self)
{
    return ((const file_sink *)self)->applied;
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

static cs_status save(local_sketch *sketch, const char *path, cs_error *error)
{
    cs_buf file = {0};
    uint64_t now_ms = clock_unix_us() / 1000;
    cs_parts_expire(&sketch->parts, now_ms);
    cs_status status = cs_file_put(&file, &sketch->parts, now_ms, CS_FORMAT_2, error);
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
    file_sink to = {.base = {.put = file_put, .applied = file_applied}};
    feed reading = {.call = call, .out = &to.base};
    local_start(&to.sketch, path);
    cs_status status = create(call, &to.sketch, error);
    if (status == CS_OK)
        status = feed_check(&reading, error);
    if (status == CS_OK && (status = feed_run(&reading, error)) != CS_OK)
        cs_error_set(error, status, "%s; nothing was written", error->message);
    if (status == CS_OK)
        status = save(&to.sketch, path, error);
    if (status == CS_OK)
        feed_summarize(&reading, path);
    local_free(&to.sketch);
    return status;
}
