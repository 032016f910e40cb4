/*
 * JSON, a record at a time. Quotes and brackets alone tell where a record ends; json_parse_piece
 * then checks it. A fault in a record's meaning is a bad row. So is one in its grammar if each
 * record has a line to itself; otherwise the next record cannot be found, and the reading ends.
 */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/records/json_record.h"
#include "proto/text/json_token.h"
#include "proto/text/scan.h"

/* What comes next in the objects that wrap an array of records. */
typedef enum wrapper_step {
    OPEN_OBJECT,
    READ_NAME,
    SKIP_VALUE,
    OPEN_ARRAY,
    END_MEMBER
} wrapper_step;

typedef struct json_state {
    size_t depth;
    bool in_string;
    bool escaped;
    bool opened;      /* the array's bracket has been read */
    bool after_comma; /* so an element must follow */
    bool spans_lines; /* the first value did, so any may */

    const row_format *after_array; /* NULL if the array is all there is */
    wrapper_step step;
    size_t wrappers; /* that are open */
    bool found;      /* the array, in the outermost of them */
} json_state;

static json_state *state_of(const rows *in)
{
    return in->state;
}

/* Names the option that would help, if one might. */
static void refuse_grammar(rows *in, cs_span text, size_t offset, cs_error *why)
{
    const records_options *options = in->to->options;
    bool guessed =
        options->format == RECORDS_AUTO && options->hint <= RECORDS_LINES && !options->records[0];
    if (!cs_utf8_valid(text))
        cs_error_set(why, why->status, "%s; name its encoding, as in %s", why->message,
                     OPTION(in->to, "encoding", "windows-1252"));
    else if (guessed && why->status == CS_INVALID)
        cs_error_set(why, why->status, "%s; if this is not JSON, give %s", why->message,
                     OPTION(in->to, "format", "lines"));
    else if (cs_span_is(scan_trim(text), "[") || cs_span_is(scan_trim(text), "{"))
        cs_error_set(why, why->status, "%s; if records span lines, give %s", why->message,
                     OPTION(in->to, "format", "json"));
    in->to->line += rows_count_breaks((cs_span){text.data, offset});
    if (in->format->multiline)
        report_failure(in->to, why->status, "%s", why->message);
    else
        report_refusal(in->to, why->status, why->message);
}

/* False if the row is blank, or is refused for its grammar. */
static bool parse_row(rows *in, cs_span row, json_value *value)
{
    cs_span text = json_skip_space(row);
    if (text.size == 0)
        return false;
    in->to->line += rows_count_breaks((cs_span){row.data, row.size - text.size});
    size_t offset;
    cs_error why;
    if (json_parse_piece(text, in->to->options->limits.json_depth, value, &offset, &why) == CS_OK)
        return true;
    refuse_grammar(in, text, offset, &why);
    return false;
}

static void read_record(rows *in, cs_span row)
{
    json_value record;
    if (parse_row(in, row, &record))
        json_record_emit(in->out, record, state_of(in)->opened);
}

const row_format format_json_lines = {.read = read_record, .state_size = sizeof(json_state)};

/* Finds `a` or `b` outside strings and brackets, or a line break in a string, which is a fault. */
static size_t scan_outermost(json_state *state, cs_span text, char a, char b)
{
    for (size_t at = 0; at < text.size; at++) {
        char byte = text.data[at];
        if (state->in_string) {
            if (byte == '\n' || byte == '\r')
                return at;
            state->in_string = state->escaped || byte != '"';
            state->escaped = !state->escaped && byte == '\\';
        } else if (state->depth == 0 && (byte == a || byte == b)) {
            return at;
        } else {
            state->in_string = byte == '"';
            state->depth += byte == '[' || byte == '{';
            state->depth -= state->depth > 0 && (byte == ']' || byte == '}');
        }
    }
    return text.size;
}

static size_t scan_value(rows *in, cs_span text)
{
    return scan_outermost(state_of(in), text, '\n', '\r');
}

/* Values that span lines, as jq prints them. If the first does not, the input is JSON Lines. */
static void read_value(rows *in, cs_span row)
{
    if (!state_of(in)->spans_lines && rows_count_breaks(row) == 0)
        in->format = &format_json_lines;
    state_of(in)->spans_lines = true;
    read_record(in, row);
}

const row_format format_json_values = {
    .scan = scan_value, .read = read_value, .multiline = true, .state_size = sizeof(json_state)};

static void read_after_array(rows *in, cs_span line)
{
    if (scan_trim(line).size > 0)
        report_failure(in->to, CS_INVALID,
                       "\"%s\" follows the JSON array; give %s for an array a line, or %s for text",
                       CS_SHOW(scan_trim(line)), OPTION(in->to, "format", "jsonl"),
                       OPTION(in->to, "format", "lines"));
}

static const row_format format_after_array = {.read = read_after_array};

static size_t scan_element(rows *in, cs_span text)
{
    return state_of(in)->opened ? scan_outermost(state_of(in), text, ',', ']')
                                : scan_for(text, '[');
}

static void read_element(rows *in, cs_span row)
{
    json_state *state = state_of(in);
    if (!state->opened || in->ended_by == 0) {
        state->opened = true;
        return;
    }
    bool comma = in->ended_by == ',';
    if (json_skip_space(row).size == 0 && (comma || state->after_comma))
        report_failure(in->to, CS_INVALID, "the JSON array has a comma too many");
    read_record(in, row);
    state->after_comma = comma;
    if (in->ended_by == ']')
        in->format = state->after_array ? state->after_array : &format_after_array;
}

static void finish_array(rows *in)
{
    report_failure(in->to, CS_INVALID, "the JSON array is cut short: its ']' is missing");
}

const row_format format_json_array = {.scan = scan_element,
                                      .read = read_element,
                                      .finish = finish_array,
                                      .multiline = true,
                                      .state_size = sizeof(json_state)};

/*
 * Records under a field. The objects on the way to it are cut into rows at their punctuation, so
 * that the array is never held whole. Such documents may follow one another.
 */
static size_t scan_wrapper(rows *in, cs_span text)
{
    json_state *state = state_of(in);
    if (state->step == OPEN_OBJECT || state->step == OPEN_ARRAY)
        return text.size - json_skip_space(text).size;
    return scan_outermost(state, text, state->step == READ_NAME ? ':' : ',', '}');
}

static void refuse_path(rows *in, const char *fault)
{
    report_failure(in->to, CS_INVALID, "%s %s", OPTION(in->to, "records", in->to->options->records),
                   fault);
}

static void refuse_punctuation(rows *in)
{
    report_failure(in->to, CS_INVALID, "the JSON around the records is malformed");
}

static void open_container(rows *in)
{
    json_state *state = state_of(in);
    if (state->step == OPEN_OBJECT && in->ended_by == '{') {
        state->found = state->found && state->wrappers > 0;
        state->wrappers++;
        state->step = READ_NAME;
    } else if (state->step == OPEN_ARRAY && in->ended_by == '[') {
        state->found = state->opened = true;
        state->after_comma = false;
        state->step = END_MEMBER;
        state->after_array = in->format;
        in->format = &format_json_array;
    } else {
        refuse_path(in, state->step == OPEN_ARRAY ? "is not an array" : "needs a JSON object here");
    }
}

static void end_member(rows *in)
{
    json_state *state = state_of(in);
    if (in->ended_by == ',')
        state->step = READ_NAME;
    else if (in->ended_by != '}')
        refuse_punctuation(in);
    else if (--state->wrappers > 0)
        state->step = END_MEMBER;
    else if (state->found)
        state->step = OPEN_OBJECT;
    else
        refuse_path(in, "names no field of this object");
}

/* As in a key's path, a member named by all the rest of it, dots included, will do. */
static wrapper_step step_for_name(const rows *in, json_value name)
{
    cs_span path = cs_span_of(in->to->options->records);
    for (size_t i = 1; i < state_of(in)->wrappers; i++)
        scan_field(&path, '.');
    if (json_string_equal(name, path))
        return OPEN_ARRAY;
    return json_string_equal(name, scan_field(&path, '.')) ? OPEN_OBJECT : SKIP_VALUE;
}

static void read_wrapper(rows *in, cs_span row)
{
    json_state *state = state_of(in);
    json_value value = {0};
    if (in->ended_by == 0)
        return;
    bool blank = !parse_row(in, row, &value);
    if (state->step == OPEN_OBJECT || state->step == OPEN_ARRAY)
        open_container(in);
    else if (state->step == READ_NAME && in->ended_by == ':' && value.type == JSON_STRING)
        state->step = step_for_name(in, value);
    else if (blank == (state->step != SKIP_VALUE))
        end_member(in);
    else
        refuse_punctuation(in);
}

static void finish_wrapper(rows *in)
{
    if (state_of(in)->wrappers > 0)
        report_failure(in->to, CS_INVALID, "the JSON object is cut short: its '}' is missing");
}

const row_format format_json_wrapped = {.scan = scan_wrapper,
                                        .read = read_wrapper,
                                        .multiline = true,
                                        .state_size = sizeof(json_state),
                                        .finish = finish_wrapper};
