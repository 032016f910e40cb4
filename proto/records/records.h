/*
 * Updates out of files as people have them: lines, tables, JSON, logs and prose.
 *
 *     bytes -> gunzip -> to UTF-8 -> rows -> (key, delta) -> sink
 *
 * The reader is pushed bytes and holds at most one unfinished row. Its results do not depend on
 * how the bytes are cut into feeds, and a row reaches the sink in the feed that ends it. It does
 * no I/O. One reader reads one input, on one thread.
 */
#ifndef PROTO_RECORDS_RECORDS_H
#define PROTO_RECORDS_RECORDS_H

#include "common/base/error.h"

enum {
    RECORDS_MAX_KEYS = 8, /* the fields of a compound key */
    RECORDS_MAX_SELECTOR_SIZE = 255
};

typedef enum records_format {
    RECORDS_AUTO, /* JSON if it starts with [ or {; else lines, or what the key option implies */
    RECORDS_LINES,
    RECORDS_CSV,
    RECORDS_TSV,
    RECORDS_JSON,
    RECORDS_JSONL,
    RECORDS_LOG,
    RECORDS_UNIQ_C,
    RECORDS_WORDS
} records_format;

/* How messages spell an option: `--key NAME` or `?key=NAME`. */
typedef enum records_spelling {
    RECORDS_FLAGS,
    RECORDS_QUERY
} records_spelling;

typedef struct records_limits {
    size_t row_size;        /* bytes of a line, a table's row or a JSON record */
    uint64_t unpacked_size; /* bytes that gzip may expand to */
    unsigned json_depth;    /* nesting within a record */
} records_limits;

/* A column's name or number, or a dotted JSON path. */
typedef struct records_selector {
    char text[RECORDS_MAX_SELECTOR_SIZE + 1]; /* empty when not given */
    size_t number;                            /* counted from 1; 0 for a name */
} records_selector;

/* A plain value that owns no memory: copy it for each input. */
typedef struct records_options {
    records_spelling spelling;
    records_limits limits; /* the caller may change these */

    /* Set by name, through records_option_set. */
    records_format format;
    records_selector keys[RECORDS_MAX_KEYS];
    size_t key_count;
    records_selector delta;
    char separator;       /* 0 to detect it */
    char decimal_mark;    /* 0 to refuse numbers that need it */
    bool header_stated;   /* else it is detected */
    uint64_t header_line; /* 0 for no header */
    bool literal_quotes;
    bool lowercase;
    char encoding[24]; /* empty to detect it */

    /* What the file's name or content type suggests. `format` overrides it. */
    records_format hint;
} records_options;

/* Rows of 1 MiB, nesting of 64, and no limit on what gzip expands to. */
records_options records_options_default(records_spelling spelling);

typedef struct records_option {
    const char *name;  /* "key" is both --key and ?key= */
    const char *value; /* its placeholder in help; NULL for a switch, which needs no value */
    const char *help;  /* one short line */
} records_option;

/* The options in the order of the help, then NULL. */
const records_option *records_option_at(size_t index);

/* NULL if no option has that name. */
const records_option *records_option_find(cs_span name);

/* Copies the value. Each `key` adds a field. An empty value turns a switch on. */
cs_status records_option_set(records_options *options, cs_span name, cs_span value,
                             cs_error *error);

/* Takes a hint from the extension, looking past ".gz". gzip itself is known by its first bytes. */
void records_hint_path(records_options *options, const char *path);

/*
 * Takes a hint, and a charset unless an encoding is set, from a Content-Type, which may be empty.
 * Fails with CS_UNSUPPORTED for an unknown charset, and for a type that cannot hold records.
 */
cs_status records_hint_content_type(records_options *options, cs_span type, cs_error *error);

typedef struct records_sink {
    void *context;

    /* The key is of a valid size and lasts for the call. A failure ends the reading with it. */
    cs_status (*update)(void *context, cs_span key, int64_t delta, uint64_t line, cs_error *error);

    /* `why` reads "line N: cause". Returns true to skip the row. With NULL, a bad row stops. */
    bool (*bad_row)(void *context, uint64_t line, const cs_error *why);

    /* Something was assumed that the user should know of; each kind comes once. May be NULL. */
    void (*warning)(void *context, const char *message);
} records_sink;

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
