/*
 * The second stage: text in a marked or stated encoding becomes UTF-8, and any other passes as it
 * is. A byte-order mark outranks a stated encoding, as it does on the web.
 */
#include "proto/records/reader.h"

#include "common/base/text.h"
#include "proto/text/names.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <errno.h>
#include <inttypes.h>

#define UTF8 "UTF-8"

enum {
    CHUNK_SIZE = 16384,
    MAX_1252_GROWTH = 3, /* bytes of UTF-8 for one byte */
    MAX_1252_RUN = 3     /* bytes beyond ASCII that Western text has side by side */
};

typedef enum signature_kind {
    BYTE_ORDER_MARK,
    UNMARKED_UTF16,
    NOT_TEXT
} signature_kind;

typedef struct signature {
    cs_span pattern; /* '?' stands for any byte but NUL */
    signature_kind kind;
    const char *meaning;
} signature;

#define BYTES(literal)               \
    {                                \
        literal, sizeof(literal) - 1 \
    }

/* The first that matches wins. */
static const signature signatures[] = {
    {BYTES(UTF8_BOM), BYTE_ORDER_MARK, UTF8},
    {BYTES("\xFF\xFE\0\0"), BYTE_ORDER_MARK, "UTF-32LE"},
    {BYTES("\0\0\xFE\xFF"), BYTE_ORDER_MARK, "UTF-32BE"},
    {BYTES("\xFF\xFE"), BYTE_ORDER_MARK, "UTF-16LE"},
    {BYTES("\xFE\xFF"), BYTE_ORDER_MARK, "UTF-16BE"},
    {BYTES("?\0?\0"), UNMARKED_UTF16, "utf-16le"},
    {BYTES("\0?\0?"), UNMARKED_UTF16, "utf-16be"},
    {BYTES("PK\3\4"), NOT_TEXT, "a zip archive or a workbook; unpack it, or save it as CSV"},
    {BYTES("\xD0\xCF\x11\xE0"), NOT_TEXT, "an Excel workbook; save it as CSV"},
    {BYTES("PAR1\x15"), NOT_TEXT, "a Parquet file; export it as CSV"},
    {BYTES("\x28\xB5\x2F\xFD"), NOT_TEXT, "compressed with zstd; pipe it through zstdcat"},
    {BYTES("\3757zXZ\0"), NOT_TEXT, "compressed with xz; pipe it through xzcat"},
    {BYTES("BZh?1AY&"), NOT_TEXT, "compressed with bzip2; pipe it through bzcat"},
    {BYTES("\x1F\x8B\x08"), NOT_TEXT, "compressed with gzip twice; pipe it through zcat"},
};

/* Names come from the network, so only these well-trodden converters can be reached. */
static const struct {
    const char *prefix;
    const char *iconv_name; /* for the prefix alone; NULL if iconv knows it and its sequels */
} encodings[] = {
    {"utf-8", UTF8},        {"utf8", UTF8},     {"us-ascii", UTF8},    {"ascii", UTF8},
    {"utf-16", "UTF-16LE"}, {"utf-16le", NULL}, {"utf-16be", NULL},    {"utf-32", "UTF-32LE"},
    {"utf-32le", NULL},     {"utf-32be", NULL}, {"windows-", NULL},    {"cp125", NULL},
    {"iso-8859-", NULL},    {"latin", NULL},    {"latin-1", "latin1"}, {"koi8-", NULL},
    {"cp437", NULL},        {"cp850", NULL},    {"macintosh", NULL},   {"shift_jis", "CP932"},
    {"cp932", NULL},        {"euc-jp", NULL},   {"euc-kr", "CP949"},   {"cp949", NULL},
    {"gbk", NULL},          {"gb2312", "GBK"},  {"gb18030", NULL},     {"big5", NULL},
};

static const char *iconv_name_of(const char *name)
{
    cs_span text = cs_span_of(name);
    const char *found = NULL;
    for (size_t i = 0; i < CS_COUNT_OF(encodings); i++) {
        cs_span prefix = cs_span_of(encodings[i].prefix);
        if (encodings[i].iconv_name && scan_same_letters(text, prefix))
            return encodings[i].iconv_name;
        if (!encodings[i].iconv_name &&
            scan_same_letters((cs_span){name, CS_MIN(text.size, prefix.size)}, prefix))
            found = name;
    }
    return name_prefix_size(text) == text.size ? found : NULL;
}

/* NULL on failure. */
static iconv_t open_converter(const char *from)
{
    iconv_t converter = iconv_open(UTF8, from);
    return (intptr_t)converter == -1 ? NULL : converter;
}

bool charset_known(const char *name)
{
    const char *from = iconv_name_of(name);
    iconv_t converter = from ? open_converter(from) : NULL;
    return converter && iconv_close(converter) == 0;
}

static bool require_converter(records_reader *reader, iconv_t *converter, const char *from)
{
    if (!*converter)
        *converter = open_converter(from);
    return *converter ||
           reader_fail(reader, CS_UNSUPPORTED, "this system's iconv cannot read %s", from);
}

/* Converts what it can of `*in`; with NULL, what the converter held back. Returns errno or 0. */
static int convert_chunk(records_reader *reader, cs_span *in)
{
    char chunk[CHUNK_SIZE];
    char *out = chunk;
    size_t room = sizeof chunk;
    size_t result = iconv(reader->charset.converter, in ? (char **)&in->data : NULL,
                          in ? &in->size : NULL, &out, &room);
    int stopped_by = result == (size_t)-1 ? errno : 0;
    rows_feed(reader, (cs_span){chunk, sizeof chunk - room});
    return stopped_by;
}

static void convert(records_reader *reader, cs_span bytes)
{
    cs_buf *unread = &reader->charset.unread;
    cs_buf_put(unread, bytes.data, bytes.size);
    if (unread->failed) {
        reader_out_of_memory(reader);
        return;
    }
    cs_span rest = cs_buf_span(unread);
    int stopped_by = E2BIG;
    while (stopped_by == E2BIG && reader_ok(reader))
        stopped_by = convert_chunk(reader, &rest);
    if (stopped_by == EILSEQ)
        reader_fail(reader, CS_INVALID, "the input is not valid %s", reader->charset.name);
    cs_buf_consume(unread, unread->size - rest.size);
}

static void pass(records_reader *reader, cs_span bytes)
{
    if (!reader->charset.converter)
        rows_feed(reader, bytes);
    while (reader->charset.converter && bytes.size > 0 && reader_ok(reader))
        convert(reader, scan_take(&bytes, CS_MIN(bytes.size, CHUNK_SIZE)));
}

/* The first signature that agrees with `head` as far as both go, or NULL. */
static const signature *find_signature(const stream_head *head, bool whole)
{
    for (const signature *s = signatures; s < signatures + CS_COUNT_OF(signatures); s++) {
        bool agrees = !whole || s->pattern.size <= head->size;
        for (size_t i = 0; agrees && i < CS_MIN(head->size, s->pattern.size); i++)
            agrees = s->pattern.data[i] == '?' ? head->bytes[i] != 0
                                               : head->bytes[i] == s->pattern.data[i];
        if (agrees)
            return s;
    }
    return NULL;
}

static void release_head(records_reader *reader)
{
    charset_state *state = &reader->charset;
    const signature *s = find_signature(&state->head, true);
    cs_span bytes = {state->head.bytes, state->head.size};
    state->head.known = true;
    state->name = iconv_name_of(reader->options.encoding);
    if (s && s->kind == BYTE_ORDER_MARK) {
        state->name = s->meaning;
        bytes = cs_span_skip(bytes, s->pattern.size);
    } else if (s && s->kind == NOT_TEXT) {
        reader_fail(reader, CS_INVALID, "the input is %s", s->meaning);
    } else if (s && !state->name) {
        reader_fail(reader, CS_INVALID,
                    "the input looks like UTF-16 with no byte-order mark; give %s, or %s to keep "
                    "its NULs",
                    OPTION(reader, "encoding", s->meaning), OPTION(reader, "encoding", "utf-8"));
    }
    if (state->name && strcmp(state->name, UTF8) != 0)
        require_converter(reader, &state->converter, state->name);
    pass(reader, bytes);
}

void charset_feed(records_reader *reader, cs_span bytes)
{
    stream_head *head = &reader->charset.head;
    while (!head->known && bytes.size > 0) {
        head->bytes[head->size++] = *scan_take(&bytes, 1).data;
        const signature *s = find_signature(head, false);
        if (!s || s->pattern.size <= head->size)
            release_head(reader);
    }
    pass(reader, bytes);
}

void charset_finish(records_reader *reader)
{
    charset_state *state = &reader->charset;
    if (!state->head.known)
        release_head(reader);
    if (state->unread.size > 0)
        reader_fail(reader, CS_INVALID, "the input ends inside a character of %s", state->name);
    else if (state->converter)
        convert_chunk(reader, NULL);
}

void charset_warn_unless_utf8(records_reader *reader, cs_span text)
{
    if (!(reader->warned & 1U << WARN_ENCODING) && !cs_utf8_valid(text))
        reader_warn(reader, WARN_ENCODING,
                    "\"%s\" is not UTF-8, and is not converted; name its encoding, as in %s",
                    CS_SHOW(text), OPTION(reader, "encoding", "windows-1252"));
}

/* Any bytes decode as Windows-1252, but other scripts come in runs, and damaged UTF-8 in part. */
static bool resembles_1252(cs_span row)
{
    for (size_t run = 0; row.size > 0; scan_take(&row, 1)) {
        run = (uint8_t)row.data[0] < 0x80 ? 0 : run + 1;
        if (run > MAX_1252_RUN || (run > 0 && cs_utf8_char_size(row) > 0))
            return false;
    }
    return true;
}

static bool decode_1252(records_reader *reader, cs_span *row)
{
    charset_state *state = &reader->charset;
    size_t room = MAX_1252_GROWTH * row->size;
    char *out = cs_buf_reserve(&state->converted, room);
    if (!out)
        return reader_out_of_memory(reader);
    if (!require_converter(reader, &state->from_1252, "CP1252"))
        return false;
    if (iconv(state->from_1252, (char **)&row->data, &row->size, &out, &room) == (size_t)-1)
        return reader_bad_row(reader, "the row is neither UTF-8 nor Windows-1252; give %s",
                              OPTION(reader, "encoding", "NAME"));
    *row = (cs_span){state->converted.data, (size_t)(out - state->converted.data)};
    reader_warn(reader, WARN_ENCODING,
                "the table is not UTF-8, and is read as Windows-1252; %s names another encoding",
                OPTION(reader, "encoding", "NAME"));
    return true;
}

/* A stream cannot be read twice, so its first row beyond ASCII decides, and the rest must agree. */
bool charset_decode_row(records_reader *reader, cs_span *row)
{
    charset_state *state = &reader->charset;
    if (state->converter || utf8_is_ascii(*row))
        return true;
    if (state->name) {
        charset_warn_unless_utf8(reader, *row);
        return true;
    }
    bool utf8 = cs_utf8_valid(*row);
    uint64_t *first_alike = utf8 ? &state->utf8_line : &state->legacy_line;
    uint64_t first_unlike = utf8 ? state->legacy_line : state->utf8_line;
    if (first_unlike)
        return reader_bad_row(reader, "the row is %sUTF-8, unlike line %" PRIu64 "; give %s or %s",
                              utf8 ? "" : "not ", first_unlike, OPTION(reader, "encoding", "utf-8"),
                              OPTION(reader, "encoding", "windows-1252"));
    if (!utf8 && !*first_alike && !resembles_1252(*row))
        return reader_bad_row(
            reader, "the row is not UTF-8, and its encoding is unclear; name it, as in %s or %s",
            OPTION(reader, "encoding", "windows-1252"), OPTION(reader, "encoding", "windows-1251"));
    if (!*first_alike)
        *first_alike = reader->line;
    return utf8 || decode_1252(reader, row);
}

void charset_free(charset_state *state)
{
    if (state->converter)
        iconv_close(state->converter);
    if (state->from_1252)
        iconv_close(state->from_1252);
    cs_buf_free(&state->unread);
    cs_buf_free(&state->converted);
}
