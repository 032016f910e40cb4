/*
 * Updates out of files as people have them: lines, tables, JSON, logs and prose.
 *
 *     bytes -> unpack -> charset -> detect -> rows -> a format -> emit -> the sink
 *
 * Each stage has its own state and knows only the next. All of them speak through one report,
 * which remembers a failure, and each stops when it sees one.
 *
 * The reader is pushed bytes and holds at most one unfinished row. Its results do not depend on
 * how the bytes are cut into feeds, and a row reaches the sink in the feed that ends it. Only
 * the input's first line, and a log's directives, are held until they tell what it is. It does
 * no I/O. One reader reads one input, on one thread.
 */
#ifndef PROTO_RECORDS_RECORDS_H
#define PROTO_RECORDS_RECORDS_H

#include "proto/records/options.h"
#include "proto/records/sink.h"

typedef struct records_reader records_reader;

/* Copies the options and the sink. Fails with CS_INVALID for options that contradict each other. */
cs_status records_new(const records_options *options, const records_sink *sink,
                      records_reader **reader, cs_error *error);

/*
 * Fails for a bad row that is not skipped, and for a fault that leaves the rest unreadable (no such
 * column, broken gzip): CS_INVALID, or CS_TOO_LARGE at a limit. Every row before the fault has
 * reached the sink. After a failure each call repeats it.
 */
cs_status records_feed(records_reader *reader, cs_span bytes, cs_error *error);

/* Ends the input: reads a last row that lacks its line break, and fails if the input is cut off. */
cs_status records_finish(records_reader *reader, cs_error *error);

/* Accepts NULL. */
void records_free(records_reader *reader);

#endif
