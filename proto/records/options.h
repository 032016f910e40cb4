/* The reader's options, in one list for the command line and for HTTP. */
#ifndef PROTO_RECORDS_OPTIONS_H
#define PROTO_RECORDS_OPTIONS_H

#include "common/base/error.h"
#include "proto/records/subnet.h"
#include "proto/text/timestamp.h"

enum {
    RECORDS_MAX_KEYS = 8,  /* the fields of a compound key */
    RECORDS_MAX_TIMES = 2, /* a date and a time of day */
    RECORDS_MAX_SELECTORS = RECORDS_MAX_KEYS + 1 + RECORDS_MAX_TIMES,
    RECORDS_MAX_SELECTOR_SIZE = 255
};

typedef enum records_format {
    RECORDS_AUTO, /* see detect.c */
    RECORDS_LINES,
    RECORDS_CSV,
    RECORDS_TSV,
    RECORDS_JSON,
    RECORDS_JSONL,
    RECORDS_LOG,
    RECORDS_ACCESS,
    RECORDS_LOGFMT,
    RECORDS_W3C,
    RECORDS_ZEEK,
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
    uint64_t unpacked_size; /* bytes that gzip or zstd may expand to */
    unsigned json_depth;    /* nesting within a record */
    unsigned window_bits;   /* log2 of the bytes that zstd may look back, and so must hold */
} records_limits;

typedef enum records_role {
    RECORDS_KEY,
    RECORDS_DELTA,
    RECORDS_TIME,
    RECORDS_ROLES
} records_role;

/* A column's name or number, or a dotted JSON path. */
typedef struct records_selector {
    records_role role;
    char text[RECORDS_MAX_SELECTOR_SIZE + 1];
    size_t number; /* counted from 1; 0 for a name */
} records_selector;

/* A plain value that owns no memory: copy it for each input. */
typedef struct records_options {
    records_spelling spelling;
    records_limits limits; /* the caller may change these */

    /* Set by name, through records_option_set. */
    records_format format;
    records_selector selectors[RECORDS_MAX_SELECTORS]; /* in the order given */
    size_t selector_count;
    size_t selected[RECORDS_ROLES];              /* how many have each role */
    char records[RECORDS_MAX_SELECTOR_SIZE + 1]; /* the path of a JSON array, or empty */
    int64_t scale;
    subnet_sizes subnet;
    timestamp_rules times;
    bool time_rules_stated;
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

/* Rows of 1 MiB, nesting of 64, and no limit on what compressed input expands to. */
records_options records_options_default(records_spelling spelling);

typedef struct records_option {
    const char *name;  /* "time-zone" is --time-zone, and ?time_zone= or ?time-zone= */
    const char *value; /* its placeholder in help; NULL for a switch, which needs no value */
    const char *help;  /* one short line */
} records_option;

/* The options in the order of the help, then NULL. */
const records_option *records_option_at(size_t index);

/* NULL if no option has that name. */
const records_option *records_option_find(cs_span name);

/* Copies the value. Each `key` and `time` adds a field. An empty value turns a switch on. */
cs_status records_option_set(records_options *options, cs_span name, cs_span value,
                             cs_error *error);

/* Takes a hint from the extension, looking past ".gz" and ".zst". Compression is known by its
 * first bytes. */
void records_hint_path(records_options *options, const char *path);

/*
 * Takes a hint, and a charset unless an encoding is set, from a Content-Type, which may be empty.
 * Fails with CS_UNSUPPORTED for an unknown charset, and for a type that cannot hold records.
 */
cs_status records_hint_content_type(records_options *options, cs_span type, cs_error *error);

/* Fails with CS_INVALID for options that contradict each other. */
cs_status records_options_check(const records_options *options, cs_error *error);

/* Whether any field is selected by its name. */
bool records_selects_by_name(const records_options *options);

static inline bool records_timed(const records_options *options)
{
    return options->selected[RECORDS_TIME] > 0;
}

/* The name of the option that selects a field for that role. */
const char *records_role_name(records_role role);

/* An option as this user would type it, for a "%s" within the enclosing block. */
const char *records_spell(char out[160], const records_options *options, const char *name,
                          const char *value);
#define RECORDS_SPELL(options, name, value) records_spell((char[160]){0}, options, name, value)

#endif
