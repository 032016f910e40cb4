/*
 * The inside of a records reader.
 *
 *     unpack.c -> charset.c -> rows.c -> a format -> key.c -> the sink
 *
 * The formats are in text.c, table.c (with header.c and cells.c) and json_rows.c; detect.c picks
 * one. A failure is remembered in the reader, and each stage stops when it sees one.
 */
#ifndef PROTO_RECORDS_READER_H
#define PROTO_RECORDS_READER_H

#include "proto/records/records.h"
#include "proto/records/table.h"

#include <iconv.h>
#include <locale.h>

typedef struct row_format {
    /* The offset of the byte that ends the row, or the size if it goes on. Sees each byte once. */
    size_t (*scan)(records_reader *reader, cs_span text);

    /* Reads a row, without the byte that ended it. May change the reader's format. */
    void (*read)(records_reader *reader, cs_span row);

    /* At the end of the input. May be NULL. */
    void (*finish)(records_reader *reader);

    /* Rows may hold line breaks, so after one that is too long the next cannot be found. */
    bool multiline;
} row_format;

extern const row_format format_detect, format_lines, format_log, format_uniq_c, format_words,
    format_table, format_json_array, format_json_values, format_json_lines;

typedef enum warning_kind {
    WARN_ENCODING,
    WARN_FRACTION,
    WARN_TITLE,
    WARN_HEADER,
    WARN_REPEATED_HEADER,
    WARN_TOTAL,
    WARN_NO_DELTA
} warning_kind;

/* The first bytes of a stream, held until they tell what it is. */
typedef struct stream_head {
    char bytes[8];
    size_t size;
    bool known;
} stream_head;

typedef struct unpack_state {
    stream_head head;
    struct z_stream_s *zlib; /* NULL unless the input is gzip */
    bool in_member;
    uint64_t size;
} unpack_state;

typedef struct charset_state {
    stream_head head;
    const char *name;  /* NULL unless it is stated or marked */
    iconv_t converter; /* NULL when the bytes pass as they are */
    cs_buf unread;     /* ends in a character that is cut short */

    /* For a table that states no encoding. */
    iconv_t from_1252;
    cs_buf converted;
    uint64_t utf8_line;   /* the first line with UTF-8 beyond ASCII, or 0 */
    uint64_t legacy_line; /* the first line that is not UTF-8, or 0 */
} charset_state;

typedef struct json_state {
    size_t depth;
    bool in_string;
    bool escaped;
    bool opened;      /* the array's bracket has been read */
    bool after_comma; /* so an element must follow */
    bool spans_lines; /* the first value did, so any may */
} json_state;

struct records_reader {
    records_options options;
    records_sink sink;
    cs_error failure; /* its status is CS_OK until there is one */
    unsigned warned;  /* a bit for each warning_kind */

    unpack_state unpack;
    charset_state charset;

    const row_format *format;
    uint64_t line;   /* where the current row starts */
    cs_buf pending;  /* the part of it that earlier feeds brought */
    char ended_by;   /* the byte that ended it; 0 at the end of the input */
    bool after_cr;   /* so an LF is no new line */
    bool discarding; /* it is too long, and skipped */

    table_state table;
    json_state json;
    locale_t unicode; /* knows letters and their case; NULL unless they matter */
};

static inline bool reader_ok(const records_reader *reader)
{
    return reader->failure.status == CS_OK;
}

/* reader.c. Each message is given the current line, and each call returns false. */
bool reader_fail(records_reader *reader, cs_status status, const char *format, ...) CS_PRINTF(3, 4);
bool reader_bad_row(records_reader *reader, const char *format, ...) CS_PRINTF(2, 3);
bool reader_refuse_row(records_reader *reader, cs_status status, const char *cause);
bool reader_out_of_memory(records_reader *reader);
void reader_warn(records_reader *reader, warning_kind kind, const char *format, ...)
    CS_PRINTF(3, 4);

/* options.c. An option as this user would type it, for a "%s" within the enclosing block. */
const char *option_spell(char out[160], const records_options *options, const char *name,
                         const char *value);
#define OPTION(reader, name, value) option_spell((char[160]){0}, &(reader)->options, name, value)
cs_status options_check(const records_options *options, cs_error *error);

/* Whether a key or the delta is picked at all, and whether one is picked by name. */
bool options_select(const records_options *options);
bool options_select_by_name(const records_options *options);

/* detect.c */
const row_format *detect_first_format(records_reader *reader);

/* unpack.c */
void unpack_feed(records_reader *reader, cs_span bytes);
void unpack_finish(records_reader *reader);
void unpack_free(unpack_state *state);

/* charset.c */
bool charset_known(const char *name);
void charset_feed(records_reader *reader, cs_span bytes);
void charset_finish(records_reader *reader);
void charset_free(charset_state *state);

/* Turns a table's row into UTF-8, which lasts until the next call. False for a bad row. */
bool charset_decode_row(records_reader *reader, cs_span *row);
void charset_warn_unless_utf8(records_reader *reader, cs_span text);

/* rows.c */
void rows_feed(records_reader *reader, cs_span text);
void rows_finish(records_reader *reader);
size_t rows_scan_line(records_reader *reader, cs_span text);
uint64_t rows_count_breaks(cs_span text);

/* key.c */
typedef struct key_builder {
    bool compound;
    size_t fields;
    size_t size; /* may pass the capacity, to be reported */
    char data[CS_MAX_KEY_SIZE];
} key_builder;

void key_start(key_builder *key, const records_reader *reader);
void key_next_field(key_builder *key);
void key_append(key_builder *key, cs_span text);
void key_emit_built(records_reader *reader, const key_builder *key, int64_t delta);
void key_emit(records_reader *reader, cs_span key, int64_t delta);

/* Appends `text` in lower case. Bytes that are not UTF-8 stay as they are. */
void key_append_lowercase(key_builder *key, const records_reader *reader, cs_span text);

/* delta.c */
typedef enum delta_result {
    DELTA_OK,
    DELTA_NOT_A_NUMBER,
    DELTA_FRACTION,
    DELTA_TOO_LARGE,
    DELTA_AMBIGUOUS
} delta_result;

/* Reads a whole number as people and spreadsheets write it. */
delta_result delta_parse(const records_reader *reader, cs_span text, int64_t *delta);

/* Reads a number in the one spelling of programs, in which 1.000 is 1. */
delta_result delta_parse_plain(cs_span text, int64_t *delta);

/* True for DELTA_OK. Any other result makes the row bad. */
bool delta_accept(records_reader *reader, delta_result result, cs_span text);

#endif
