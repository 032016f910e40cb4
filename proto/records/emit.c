#include "proto/records/emit.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

cs_status emit_start(emitter *out, report *to, cs_error *error)
{
    const records_options *options = to->options;
    *out = (emitter){.to = to,
                     .rewrites = options->lowercase || options->subnet.wanted,
                     .deltas = {.scale = options->scale, .decimal_mark = options->decimal_mark},
                     .times = options->times};
    bool required = options->lowercase || options->format == RECORDS_WORDS;
    if (required || records_selects_by_name(options))
        out->unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    if (required && !out->unicode)
        return cs_fail(error, CS_UNSUPPORTED, "telling letters apart needs the C.UTF-8 locale");
    return CS_OK;
}

void emit_free(emitter *out)
{
    if (out->unicode)
        freelocale(out->unicode);
}

bool emit_read_delta(emitter *out, cs_span text, int64_t *delta)
{
    return delta_accept(out->to, &out->deltas, delta_parse(&out->deltas, text, delta), text);
}

static bool refuse_time(report *to, timestamp_result result, cs_span text)
{
    const char *shown = CS_SHOW(text);
    switch (result) {
    case TIMESTAMP_IMPOSSIBLE:
        return report_bad_row(to, "time \"%s\" does not exist, or is before 1970", shown);
    case TIMESTAMP_NEEDS_DATE:
        return report_bad_row(to,
                              "time \"%s\" has no date; give %s for the date first, and again "
                              "for the time of day",
                              shown, OPTION(to, "time", NULL));
    case TIMESTAMP_NEEDS_ORDER:
        return report_bad_row(to, "time \"%s\" may have its day or its month first; give %s or %s",
                              shown, OPTION(to, "time-format", "dmy"),
                              OPTION(to, "time-format", "mdy"));
    case TIMESTAMP_NEEDS_UNIT:
        return report_bad_row(to,
                              "time \"%s\" is no Unix time from 1990 to 2099; if it is one of "
                              "other years, give its unit, as in %s",
                              shown, OPTION(to, "time-format", "s"));
    case TIMESTAMP_NEEDS_ZONE:
        return report_bad_row(to, "time \"%s\" has a zone's name, which may mean several; give %s",
                              shown, OPTION(to, "time-zone", "ZONE"));
    default:
        return report_bad_row(to, "time \"%s\" is neither a date nor a Unix time", shown);
    }
}

static bool read_time(emitter *out, cs_span text)
{
    if (text.size > 0 && cs_span_equal(text, (cs_span){out->last_time, out->last_time_size}))
        return true;
    out->last_time_size = 0;
    timestamp_result result = timestamp_read(&out->times, text, &out->update.time_ms);
    if (result != TIMESTAMP_OK)
        return refuse_time(out->to, result, text);
    if (text.size <= sizeof out->last_time)
        memcpy(out->last_time, text.data, out->last_time_size = text.size);
    return true;
}

bool emit_read_time(emitter *out, const cs_span *fields, size_t count)
{
    if (count < 2)
        return count == 0 || read_time(out, fields[0]);
    char joined[EMIT_MAX_TIME_SIZE];
    size_t size = fields[0].size + 1 + fields[1].size;
    for (size_t i = 0; i < count; i++)
        if (fields[i].size == 0 || fields[i].size >= sizeof joined / 2)
            return refuse_time(out->to, TIMESTAMP_MALFORMED, fields[i]);
    char *space = mempcpy(joined, fields[0].data, fields[0].size);
    *space = ' ';
    memcpy(space + 1, fields[1].data, fields[1].size);
    return read_time(out, (cs_span){joined, size});
}

bool emit_read_time_first(emitter *out, cs_span text)
{
    timestamp_result result = timestamp_read_first(&out->times, text, &out->update.time_ms);
    return result == TIMESTAMP_OK || refuse_time(out->to, result, scan_word(&text));
}

static bool check_size(report *to, size_t size)
{
    if (size == 0)
        return report_bad_row(to, "the key is empty");
    return size <= CS_MAX_KEY_SIZE ||
           report_bad_row(to, "the key has %zu bytes; the most is %d", size, CS_MAX_KEY_SIZE);
}

static inline void deliver(emitter *out, cs_span key, int64_t delta)
{
    report *to = out->to;
    if (!check_size(to, key.size))
        return;
    out->update.key = key;
    out->update.delta = delta;
    out->update.line = to->line;
    to->failure.status = to->sink.update(to->sink.context, &out->update, &to->failure);
}

/* Of a compound key, each field that is an address. */
static cs_span put_networks(emitter *out, key_builder *networks, cs_span key)
{
    bool any = false;
    key_start(networks, false);
    cs_span rest = key;
    do {
        char room[SUBNET_MAX_SIZE];
        cs_span field = scan_take(&rest, scan_for(rest, '\t'));
        any |= subnet_of(&out->to->options->subnet, &field, room);
        key_next_field(networks);
        key_put(networks, field);
    } while (scan_accept(&rest, "\t"));
    if (!any && key.size > 0)
        report_warning(out->to, WARN_NO_ADDRESS, "\"%s\" is no address, so %s leaves it as it is",
                       CS_SHOW(key), OPTION(out->to, "subnet", NULL));
    return (cs_span){networks->data, networks->size};
}

__attribute__((noinline)) static void rewrite(emitter *out, cs_span key, int64_t delta)
{
    key_builder lower;
    key_builder networks;
    if (out->to->options->lowercase) {
        key_start(&lower, false);
        key_put_lowercase(&lower, out->unicode, key);
        key = (cs_span){lower.data, lower.size};
    }
    if (out->to->options->subnet.wanted && key.size <= CS_MAX_KEY_SIZE)
        key = put_networks(out, &networks, key);
    deliver(out, key, delta);
}

void emit_key(emitter *out, cs_span key, int64_t delta)
{
    if (out->rewrites)
        rewrite(out, key, delta);
    else
        deliver(out, key, delta);
}

void emit_built(emitter *out, const key_builder *key, int64_t delta)
{
    bool only_tabs = key->size + 1 == key->fields;
    if (check_size(out->to, only_tabs ? 0 : key->size))
        emit_key(out, (cs_span){key->data, key->size}, delta);
}

void emit_fields(emitter *out, const cs_span *fields)
{
    const records_options *options = out->to->options;
    key_builder key;
    int64_t delta = emit_unit(out);
    cs_span times[RECORDS_MAX_TIMES];
    size_t time_count = 0;
    emit_start_key(out, &key);
    for (size_t i = 0; i < options->selector_count; i++) {
        records_role role = options->selectors[i].role;
        if (role == RECORDS_KEY) {
            report_unless_utf8(out->to, fields[i]);
            key_next_field(&key);
            key_append(&key, fields[i]);
        } else if (role == RECORDS_TIME) {
            times[time_count] = fields[i];
            time_count += fields[i].data != NULL;
        } else if (cs_span_is(fields[i], "-")) {
            delta = 0;
        } else if (!emit_read_delta(out, fields[i], &delta)) {
            return;
        }
    }
    if (emit_read_time(out, times, time_count))
        emit_built(out, &key, delta);
}

bool emit_is_totals_label(cs_span text)
{
    static const char *const labels[] = {"total", "totals", "total:", "grand total", "sum"};
    for (size_t i = 0; i < CS_COUNT_OF(labels); i++)
        if (scan_same_letters(text, cs_span_of(labels[i])))
            return true;
    return false;
}
