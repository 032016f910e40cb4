/* Reads a command's files, or standard input, through the record reader into a sink. */
#ifndef CLIENT_CLI_FEED_H
#define CLIENT_CLI_FEED_H

#include "client/cli/command.h"
#include "client/cli/progress.h"
#include "client/cli/sink.h"

/* Start one with `call` and `out`, and the rest zeroed. It reads the operands but the first. */
typedef struct feed {
    invocation *call;
    sink *out;

    uint64_t put_updates;
    uint64_t skipped_rows;
    bool sink_failed;

    const char *path; /* being read */
    cs_batcher batcher;
    uint64_t unflushed_since_ms; /* 0 while the sink has applied all that was read */
    uint64_t interrupted_ms;
    progress line;
} feed;

/* Checks the options and that every file can be read, so that a slip applies nothing. */
cs_status feed_check(feed *reading, cs_error *error);

/* Reads to the end, a bad row or an interrupt, in constant memory. Unless the sink has failed, it
 * has then applied every row before that point. */
cs_status feed_run(feed *reading, cs_error *error);

/* For a sink to call while it waits, with the feed. Returns nonzero when it should give up. */
int feed_wait_hook(void *context);

/* "row", or "word" where that is what an update comes from. */
const char *feed_unit(const feed *reading);

/* Says how many updates went to `destination`, as the options ask. */
void feed_summarize(const feed *reading, const char *destination);

#endif
