/* Where lines and batches from the listen port, by TCP or UDP, reach the sketches. */
#ifndef SERVER_LISTEN_INGEST_H
#define SERVER_LISTEN_INGEST_H

#include "proto/binary/frame.h"
#include "proto/lines/lines.h"
#include "server/node/node.h"

/* Applies a batch, if changes can be stored, and counts its updates. */
cs_status ingest_batch(node *self, transport via, cs_span sketch, const cs_batch *batch,
                       uint64_t now_us, cs_error *error);

/* A sender of lines, and what became of them. */
typedef struct line_source {
    node *self;
    transport via;
    uint64_t line_number; /* of the last line */
    uint64_t applied;
    size_t sketch_count; /* in the last flush */
    void (*reject)(struct line_source *source, uint64_t line_number, const cs_error *why);
} line_source;

/*
 * Takes the source's next line. Updates gather by sketch, in a place that all sources share: call
 * ingest_flush before returning to the loop. A line that its sketch refuses is rejected only then,
 * and so perhaps after later lines.
 */
line_kind ingest_line(line_source *source, cs_span line);
void ingest_flush(line_source *source);

/* Likewise, and much quicker, any number of lines off `rest` that are sure to be updates. */
void ingest_common_lines(line_source *source, cs_span *rest);

/* How many bytes of lines to take from the source before others get their turn. */
size_t ingest_turn_size(const line_source *source);

/* Counts the source's last line as bad. */
void ingest_reject(line_source *source, const cs_error *why);

/* Whether input opens with a request that a web page can make a browser send. */
bool ingest_from_browser(cs_span first_line);

#endif
