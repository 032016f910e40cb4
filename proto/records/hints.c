/* What a file's name or a body's content type suggests about its format. */
#include "common/base/text.h"
#include "proto/records/choice.h"
#include "proto/records/options.h"

static const choice extensions[] = {
    {"txt", RECORDS_LINES},   {"log", RECORDS_LINES},    {"csv", RECORDS_CSV},
    {"tsv", RECORDS_TSV},     {"tab", RECORDS_TSV},      {"json", RECORDS_JSON},
    {"jsonl", RECORDS_JSONL}, {"ndjson", RECORDS_JSONL}, {NULL, 0},
};

static const choice content_types[] = {
    {"", RECORDS_AUTO},
    {"application/x-www-form-urlencoded", RECORDS_AUTO}, /* curl's default */
    {"application/octet-stream", RECORDS_AUTO},
    {"application/gzip", RECORDS_AUTO},
    {"application/x-gzip", RECORDS_AUTO},
    {"application/zstd", RECORDS_AUTO},
    {"text/plain", RECORDS_LINES},
    {"text/csv", RECORDS_CSV},
    {"application/csv", RECORDS_CSV},
    {"application/vnd.ms-excel", RECORDS_CSV}, /* what browsers on Windows call CSV */
    {"text/tab-separated-values", RECORDS_TSV},
    {"text/tsv", RECORDS_TSV},
    {"application/json", RECORDS_JSON},
    {"text/json", RECORDS_JSON},
    {"application/jsonl", RECORDS_JSONL},
    {"application/jsonlines", RECORDS_JSONL},
    {"application/x-jsonlines", RECORDS_JSONL},
    {"application/ndjson", RECORDS_JSONL},
    {"application/x-ndjson", RECORDS_JSONL},
    {NULL, 0},
};

/* Removes the last extension from `name` and returns it, without its dot. */
static cs_span take_extension(cs_span *name)
{
    const char *dot = memrchr(name->data, '.', name->size);
    size_t stem = dot ? (size_t)(dot - name->data) : name->size;
    cs_span extension = cs_span_skip(*name, stem + (dot != NULL));
    name->size = stem;
    return extension;
}

void records_hint_path(records_options *options, const char *path)
{
    cs_span name = cs_span_of(path);
    cs_span extension = take_extension(&name);
    uint64_t rotation;
    if (scan_same_letters(extension, cs_span_of("gz")) ||
        scan_same_letters(extension, cs_span_of("zst")))
        extension = take_extension(&name);
    if (cs_parse_u64(extension, &rotation)) /* access.log.2.gz */
        extension = take_extension(&name);
    int format = RECORDS_AUTO;
    choose(extensions, extension, &format);
    options->hint = (records_format)format;
}

static cs_span find_charset(cs_span parameters)
{
    while (parameters.size > 0) {
        cs_span value = scan_field(&parameters, ';');
        if (!scan_same_letters(scan_trim(scan_field(&value, '=')), cs_span_of("charset")))
            continue;
        value = scan_trim(value);
        return scan_accept(&value, "\"") ? scan_field(&value, '"') : value;
    }
    return (cs_span){0};
}

cs_status records_hint_content_type(records_options *options, cs_span type, cs_error *error)
{
    cs_span media = scan_trim(scan_field(&type, ';'));
    cs_span charset = find_charset(type);
    cs_span suffix = media;
    scan_field(&suffix, '+');
    int format = cs_span_is(suffix, "json") ? RECORDS_JSON : RECORDS_AUTO;
    bool known = choose(content_types, media, &format) || format == RECORDS_JSON;
    cs_span family = media;
    if (scan_same_letters(scan_field(&family, '/'), cs_span_of("multipart")))
        return cs_fail(error, CS_UNSUPPORTED,
                       "a multipart form holds no records; send the file itself as the body");
    if (!known && options->format == RECORDS_AUTO)
        return cs_fail(error, CS_UNSUPPORTED,
                       "content type \"%s\" holds no records; use text/plain, text/csv, "
                       "application/json or application/x-ndjson, or give %s",
                       CS_SHOW(media), RECORDS_SPELL(options, "format", "FORMAT"));
    if (charset.size > 0 && !options->encoding[0] &&
        records_option_set(options, cs_span_of("encoding"), charset, NULL) != CS_OK)
        return cs_fail(error, CS_UNSUPPORTED, "unknown charset \"%s\"", CS_SHOW(charset));
    options->hint = (records_format)format;
    return CS_OK;
}
