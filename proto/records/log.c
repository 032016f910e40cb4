/* Fields between blanks, numbered as in awk. It knows no quotes, and warns where they matter. */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/text/scan.h"

#include <stdio.h>

enum {
    USUAL_REQUEST_WORDS = 3 /* "GET / HTTP/1.1" */
};

typedef struct log_state {
    bool begun;
    size_t request_word; /* of an access log's lines, or 0 */
    bool past_request;   /* a field is selected whose number depends on the request's words */
    char advice[200];
} log_state;

static void begin(rows *in, cs_span line)
{
    log_state *state = in->state;
    const records_options *options = in->to->options;
    state->begun = true;
    state->request_word = access_request_word(line);
    for (size_t i = 0; state->request_word && i < options->selector_count; i++)
        state->past_request |= options->selectors[i].number > state->request_word;
    snprintf(state->advice, sizeof state->advice, "%s reads what is in quotes as one field",
             OPTION(in->to, "format", "access"));
}

static bool closes_quote(cs_span word)
{
    return word.size > 0 && word.data[word.size - 1] == '"';
}

static bool has_usual_request(const log_state *state, cs_span line)
{
    for (size_t i = 1; i < state->request_word; i++)
        scan_word(&line);
    for (size_t i = 1; i < USUAL_REQUEST_WORDS; i++)
        if (closes_quote(scan_word(&line)))
            return false;
    return closes_quote(scan_word(&line));
}

/* Leaves `rest` at the field's start. */
static bool find_field(report *to, cs_span *rest, size_t number, cs_span *field)
{
    cs_span line = *rest;
    for (size_t seen = 0; seen < number; seen++) {
        *rest = line;
        *field = scan_word(&line);
        if (field->size == 0)
            return report_bad_row(to, "no field %zu; the line has %zu", number, seen);
    }
    return true;
}

/* A time that is selected once takes as many words as it has. */
static bool read_field(rows *in, cs_span line, const records_selector *selector, cs_span *field)
{
    const log_state *state = in->state;
    if (!find_field(in->to, &line, selector->number, field))
        return false;
    if (selector->role == RECORDS_TIME && in->to->options->selected[RECORDS_TIME] == 1) {
        *field = (cs_span){0};
        return emit_read_time_first(in->out, line);
    }
    cs_span inside = *field;
    bool cut = scan_accept(&inside, "\"") && scan_for(inside, '"') == inside.size;
    if (cut && selector->number != state->request_word && !(in->to->warned & 1U << WARN_CUT_FIELD))
        report_warning(in->to, WARN_CUT_FIELD, "field %zu, %s, ends inside quotes; %s",
                       selector->number, CS_SHOW(*field), state->advice);
    return true;
}

static void read_line(rows *in, cs_span line)
{
    log_state *state = in->state;
    const records_options *options = in->to->options;
    if (scan_trim(line).size == 0)
        return;
    if (!state->begun)
        begin(in, line);
    if (state->past_request && !has_usual_request(state, line)) {
        report_warning(in->to, WARN_CUT_FIELD,
                       "the request is not of three words, so the fields after it are misread; %s",
                       state->advice);
        in->to->advice = state->advice;
    }
    cs_span fields[RECORDS_MAX_SELECTORS] = {0};
    size_t found = 0;
    while (found < options->selector_count &&
           read_field(in, line, &options->selectors[found], &fields[found]))
        found++;
    if (found == options->selector_count)
        emit_fields(in->out, fields);
    in->to->advice = NULL;
}

const row_format format_log = {.read = read_line, .state_size = sizeof(log_state)};
