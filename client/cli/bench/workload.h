/*
 * What bench sends. The keys are drawn or read once into a pool, and the load walks round that pool
 * a batch at a time, so that making it costs nothing and the same options give the same updates.
 */
#ifndef CLIENT_CLI_BENCH_WORKLOAD_H
#define CLIENT_CLI_BENCH_WORKLOAD_H

#include "client/cli/command.h"
#include "common/sketch/batch.h"
#include "proto/text/names.h"

typedef char sketch_name[NAME_MAX_SIZE + 1];

typedef struct workload {
    uint64_t updates;
    uint64_t batch_updates;
    uint64_t sketch_count;
    sketch_name *sketches;
    cs_batcher pool;
    size_t *text_offsets; /* of each text key in the pool, and of its end */
    char separator;       /* for lines: a tab if any key holds a space */
} workload;

/* With `as_text`, integer keys are spelled ahead of time. Free it even after a failure. */
cs_status workload_prepare(workload *load, invocation *call, bool as_text, cs_error *error);
void workload_free(workload *load);

/* `for (turn at = {0}; workload_next(load, &at);)` visits each batch. */
typedef struct turn {
    cs_batch batch;
    uint64_t number; /* from 1 */
    uint64_t sent;   /* the updates of all earlier turns */
    size_t sketch;
    size_t position;
} turn;

bool workload_next(const workload *load, turn *at);

/* Appends a turn of text keys as the listen port's lines. */
void workload_put_lines(const workload *load, const turn *at, cs_buf *out);

#endif
