/* A key to a line: with a delta after a tab, or with a count before it as `uniq -c` prints. */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/records/likeness.h"
#include "proto/records/plain_keys.h"
#include "proto/text/scan.h"

#include <inttypes.h>

typedef struct tabbed_line {
    uint64_t number; /* 0 for none */
    bool has_delta;
    bool several_tabs;
} tabbed_line;

typedef struct lines_state {
    likeness looks;
    tabbed_line last_tabbed;
    uint64_t delta_sum;
    bool after_tab; /* the last line had one, so the next is unlikely to be plain */
} lines_state;

/* Keys may hold tabs, so a missing delta is odd only beside a line of the same form that has one.
 */
static void compare_tabbed(rows *in, bool has_delta, bool several_tabs)
{
    tabbed_line *last = &((lines_state *)in->state)->last_tabbed;
    tabbed_line line = {in->to->line, has_delta, several_tabs};
    if (last->number && last->has_delta != has_delta && last->several_tabs == several_tabs)
        report_warning_at(in->to, has_delta ? last->number : line.number, WARN_ODD_DELTA,
                          "no number follows the tab, unlike in line %" PRIu64
                          ", so all of the line is a key that counts 1; with %s, it is a header or "
                          "a bad row",
                          has_delta ? line.number : last->number, OPTION(in->to, "format", "tsv"));
    *last = line;
}

static void emit_weighted(rows *in, cs_span key, int64_t delta)
{
    lines_state *state = in->state;
    if ((uint64_t)delta == state->delta_sum && delta != 0 && emit_is_totals_label(key))
        report_warning(in->to, WARN_TOTAL,
                       "\"%s\" looks like the sum of the lines above, and is counted as a key",
                       CS_SHOW(key));
    state->delta_sum += (uint64_t)delta;
    emit_key(in->out, key, delta);
}

/* What follows the last tab is the delta if it is a whole number, and else part of the key. */
static void read_tabbed_line(rows *in, cs_span line)
{
    const delta_rules *rules = &in->out->deltas;
    const char *tab = memrchr(line.data, '\t', line.size);
    cs_span key = {line.data, (size_t)(tab - line.data)};
    cs_span tail = cs_span_skip(line, key.size + 1);
    int64_t delta;
    delta_result result = delta_parse(rules, tail, &delta);
    if (result != DELTA_FRACTION)
        compare_tabbed(in, result != DELTA_NOT_A_NUMBER, scan_for(key, '\t') < key.size);
    else if (!(in->to->warned & 1U << WARN_FRACTION))
        report_warning(in->to, WARN_FRACTION,
                       "\"%s\" is not a whole number, so it is read as part of the key; count "
                       "smaller units with %s",
                       CS_SHOW(tail),
                       OPTION(in->to, "scale", delta_scale_for((char[24]){0}, rules, tail)));
    if (result == DELTA_FRACTION || result == DELTA_NOT_A_NUMBER)
        emit_key(in->out, line, emit_unit(in->out));
    else if (delta_accept(in->to, rules, result, tail))
        emit_weighted(in, scan_trim(key), delta);
}

static bool has_tab_or_non_ascii(cs_span text)
{
    uint64_t marks = 0;
    for (size_t at = 0; at < text.size; at += sizeof marks) {
        uint64_t word = scan_load(cs_span_skip(text, at));
        marks |= word | scan_mark_either(word, '\t', '\t');
    }
    return marks & SCAN_HIGH_BITS;
}

static void read_line(rows *in, cs_span padded)
{
    lines_state *state = in->state;
    cs_span line = scan_trim(padded);
    if (line.size == 0)
        return;
    if (state->looks.suspected)
        likeness_add(&state->looks, in->to, padded);
    bool unusual = has_tab_or_non_ascii(line);
    if (unusual)
        report_unless_utf8(in->to, line);
    state->after_tab = unusual && memchr(line.data, '\t', line.size);
    if (state->after_tab) {
        read_tabbed_line(in, line);
        return;
    }
    if (padded.data[padded.size - 1] == '\t')
        compare_tabbed(in, false, false);
    emit_key(in->out, line, emit_unit(in->out));
}

static void read_plain_lines(rows *in, cs_span *text)
{
    const lines_state *state = in->state;
    report *to = in->to;
    if (state->after_tab || state->looks.suspected || in->out->rewrites || emit_unit(in->out) != 1)
        return;
    plain_keys room;
    cs_batch keys;
    while (report_ok(to) &&
           (keys = plain_keys_take(&room, text, to->options->limits.row_size)).count > 0) {
        to->failure.status = to->sink.keys(to->sink.context, &keys, to->line, &to->failure);
        to->line += keys.count;
    }
}

static void start_lines(rows *in)
{
    if (in->to->options->format == RECORDS_AUTO)
        ((lines_state *)in->state)->looks = likeness_start();
}

static void finish_lines(rows *in)
{
    likeness_conclude(&((lines_state *)in->state)->looks, in->to);
}

const row_format format_lines = {.read = read_line,
                                 .read_many = read_plain_lines,
                                 .state_size = sizeof(lines_state),
                                 .start = start_lines,
                                 .finish = finish_lines};

/* A count of blank lines is skipped, as those lines would have been. */
static void read_counted_line(rows *in, cs_span line)
{
    cs_span count = scan_word(&line);
    cs_span key = scan_trim(line);
    int64_t delta;
    if (count.size == 0)
        return;
    report_unless_utf8(in->to, key);
    if (!cs_parse_i64(count, &delta))
        report_bad_row(in->to, "the line starts with \"%s\", not with a count", CS_SHOW(count));
    else if (key.size > 0 && emit_read_delta(in->out, count, &delta))
        emit_key(in->out, key, delta);
}

const row_format format_uniq_c = {.read = read_counted_line};
