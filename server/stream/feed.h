/* One subject filter's messages on the loop: from the fetcher to the sketches, a turn at a time. */
#ifndef SERVER_STREAM_FEED_H
#define SERVER_STREAM_FEED_H

#include "server/node/node.h"
#include "server/stream/fetcher.h"
#include "server/stream/partition.h"
#include "server/stream/report.h"

enum {
    FEED_NAME_SIZE = 2 * (BROKER_MAX_SUBJECT_SIZE + 1)
};

typedef struct feed {
    node *self;
    char name[FEED_NAME_SIZE]; /* of its position: the stream, a space, the filter */
    fetcher *thread;
    uv_async_t ready;
    uv_timer_t retry;
    partition_writer writer;

    position at;
    bool busy; /* with `stretch`, of which `rest` remains */
    delivery stretch;
    cs_span rest;

    cs_error problem; /* its status is CS_OK while there is none */
    uint64_t deleted; /* messages that were last reported missing from the middle */
    unsigned caveats; /* that have been logged */
    bool unmatched;   /* it has been logged that the filter matches nothing */
    feed_report report;
} feed;

/* Starts a zeroed feed. Stop and free it whether or not this succeeds. */
cs_status feed_start(feed *source, node *self, const char *filter, natsOptions *access,
                     cs_error *error);
void feed_stop(feed *source);
void feed_free(feed *source);

feed_report feed_describe(const feed *source);

#endif
