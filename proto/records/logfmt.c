/* logfmt: name=value pairs, in which a value may be quoted as in JSON. Other words are passed over.
 */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/text/json_token.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

enum {
    TELLING_PAIRS = 3
};

typedef struct pair {
    cs_span name;  /* empty for a word that is no pair */
    cs_span value; /* without its quotes */
    bool quoted;
    bool unclosed;
} pair;

typedef struct logfmt_state {
    cs_buf unescaped[RECORDS_MAX_SELECTORS];
} logfmt_state;

/* The opening quote has been read. */
static void take_quoted(cs_span *rest, pair *found)
{
    size_t at = 0;
    while ((at += scan_either(cs_span_skip(*rest, at), '"', '\\')) < rest->size &&
           rest->data[at] == '\\')
        at = CS_MIN(at + 2, rest->size);
    found->value = scan_take(rest, at);
    found->unclosed = !scan_accept(rest, "\"");
}

static bool next_pair(cs_span *rest, pair *found)
{
    *rest = scan_trim_start(*rest);
    *found = (pair){0};
    if (rest->size == 0)
        return false;
    cs_span word = {rest->data, scan_either(*rest, ' ', '\t')};
    size_t size = scan_either(word, '=', '"');
    if (size < word.size && word.data[size] == '=') {
        found->name = scan_take(rest, size);
        scan_take(rest, 1);
    }
    found->quoted = scan_accept(rest, "\"");
    if (found->quoted)
        take_quoted(rest, found);
    else
        found->value = scan_take(rest, scan_either(*rest, ' ', '\t'));
    return true;
}

bool logfmt_resembles(cs_span line, const records_options *options)
{
    size_t words = 0;
    size_t pairs = 0;
    bool selected = false;
    for (pair found; next_pair(&line, &found); words++) {
        pairs += found.name.size > 0;
        for (size_t i = 0; options && i < options->selector_count; i++)
            selected |= cs_span_is(found.name, options->selectors[i].text);
    }
    return pairs >= TELLING_PAIRS || (selected && (pairs > 1 || words == 1));
}

/* An escape that JSON does not have stays as it is. */
static cs_span unescape(cs_buf *out, cs_span text)
{
    out->size = 0;
    while (text.size > 0) {
        char scratch[UTF8_MAX_SIZE];
        uint32_t code;
        size_t size = text.data[0] == '\\' ? json_read_escape(text, &code) : 0;
        cs_span piece = scan_take(&text, size ? size : CS_MAX(scan_for(text, '\\'), 1));
        if (size)
            piece = utf8_encode(code, scratch);
        cs_buf_put(out, piece.data, piece.size);
    }
    return cs_buf_span(out);
}

static bool take_value(rows *in, size_t index, const pair *found, cs_span *value)
{
    cs_buf *room = &((logfmt_state *)in->state)->unescaped[index];
    if (value->data)
        return report_bad_row(in->to, "field \"%s\" comes twice", CS_SHOW(found->name));
    if (found->unclosed)
        return report_bad_row(in->to, "a quote in \"%s\" is never closed", CS_SHOW(found->name));
    bool escaped = found->quoted && scan_for(found->value, '\\') < found->value.size;
    *value = escaped ? unescape(room, found->value) : found->value;
    return !room->failed || report_no_memory(in->to);
}

static void refuse_missing(report *to, cs_span line, const records_selector *selector)
{
    cs_error names = {0};
    for (pair found; next_pair(&line, &found) && strlen(names.message) < sizeof names.message / 2;)
        if (found.name.size > 0)
            cs_error_set(&names, CS_OK, "%s%s%s", names.message, names.message[0] ? ", " : "",
                         CS_SHOW(found.name));
    report_bad_row(to, "no field \"%s\" (the line has %s)", CS_SHOW(cs_span_of(selector->text)),
                   names.message[0] ? names.message : "none");
}

static void read_line(rows *in, cs_span line)
{
    const records_options *options = in->to->options;
    cs_span values[RECORDS_MAX_SELECTORS] = {0};
    cs_span rest = scan_trim(line);
    if (rest.size == 0)
        return;
    for (pair found; next_pair(&rest, &found);)
        for (size_t i = 0; i < options->selector_count; i++)
            if (cs_span_is(found.name, options->selectors[i].text) &&
                !take_value(in, i, &found, &values[i]))
                return;
    for (size_t i = 0; i < options->selector_count; i++) {
        if (!values[i].data) {
            refuse_missing(in->to, line, &options->selectors[i]);
            return;
        }
    }
    emit_fields(in->out, values);
}

static void release(void *state)
{
    for (size_t i = 0; i < RECORDS_MAX_SELECTORS; i++)
        cs_buf_free(&((logfmt_state *)state)->unescaped[i]);
}

const row_format format_logfmt = {
    .read = read_line, .state_size = sizeof(logfmt_state), .release = release};
