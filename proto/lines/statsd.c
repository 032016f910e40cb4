/*
 *     NAME[,TAG=VALUE]... :VALUE[:VALUE]...|TYPE[|@RATE] [:VALUE|TYPE[|@RATE]]... [|FIELD]...
 *                         '----------- a sample ---------'
 *
 * A line gives at most one update. Its samples are scaled and summed in integers, and the sum is
 * rounded once, so that every machine reads the same delta from the same line and dice.
 */
#include "proto/lines/statsd.h"

#include "common/base/text.h"
#include "common/hash/hash.h"
#include "proto/text/decimal.h"
#include "proto/text/scan.h"

#include <stdlib.h>

#define LAST_SECOND UINT64_C(253402300799) /* of the year 9999 */

enum {
    MAX_TAG_LISTS = 4
};

typedef struct sample {
    cs_span values;
    cs_span type;
    cs_span rate; /* with its '@'; empty when there is none */
} sample;

/* Comma-separated tags, with `equals` between a tag's name and its value. */
typedef struct tag_list {
    cs_span text;
    char equals;
} tag_list;

typedef struct metric {
    cs_span name;
    cs_span rest; /* of the line */
    cs_span time; /* the field, with its 'T'; empty when there is none */
    tag_list tags[MAX_TAG_LISTS];
    size_t tag_list_count;
    __int128 whole;    /* the sum of the samples so far */
    __int128 fraction; /* and what they had after the point, times 2^64 */
} metric;

static bool add_tags(metric *m, cs_span text, char equals, cs_error *error)
{
    if (m->tag_list_count == MAX_TAG_LISTS) {
        cs_error_set(error, CS_INVALID, "more than %d lists of tags", MAX_TAG_LISTS);
        return false;
    }
    m->tags[m->tag_list_count++] = (tag_list){text, equals};
    return true;
}

/* Stops at the end of the line, or at the colon before the next sample. */
static bool read_sample(metric *m, sample *s, cs_error *error)
{
    *s = (sample){.values = scan_field(&m->rest, '|')};
    s->type = scan_take(&m->rest, scan_either(m->rest, '|', ':'));
    while (scan_accept(&m->rest, "|")) {
        if (m->rest.size > 0 && m->rest.data[0] == '@') {
            s->rate = scan_take(&m->rest, scan_either(m->rest, '|', ':'));
            continue;
        }
        cs_span field = scan_take(&m->rest, scan_for(m->rest, '|'));
        if (field.size > 0 && field.data[0] == 'T')
            m->time = field;
        if (scan_accept(&field, "#") && !add_tags(m, field, ':', error))
            return false;
    }
    return true;
}

static bool read_rate(cs_span field, uint64_t *rate, cs_error *error)
{
    decimal number = {.units = DECIMAL_ONE};
    if (scan_accept(&field, "@") && (!decimal_parse(field, &number) || number.too_large ||
                                     number.units <= 0 || number.units > DECIMAL_ONE)) {
        cs_error_set(error, CS_INVALID, "sample rate \"%s\" is not above 0 and at most 1",
                     CS_SHOW(field));
        return false;
    }
    *rate = (uint64_t)number.units;
    return true;
}

static bool add_value(metric *m, cs_span text, uint64_t rate, cs_error *error)
{
    int64_t integer;
    if (rate == DECIMAL_ONE && cs_parse_i64(text, &integer)) {
        m->whole += integer;
        return true;
    }
    decimal number;
    if (!decimal_parse(text, &number)) {
        cs_error_set(error, CS_INVALID, "counter value \"%s\" is not a number", CS_SHOW(text));
        return false;
    }
    __int128 whole = number.units / rate;
    if (number.too_large || whole < INT64_MIN || whole > INT64_MAX) {
        cs_error_set(error, CS_INVALID, "value \"%s\"%s does not fit in 64 bits", CS_SHOW(text),
                     rate == DECIMAL_ONE ? "" : ", scaled by its rate,");
        return false;
    }
    m->whole += whole;
    m->fraction += (number.units - whole * rate) * ((__int128)1 << 64) / rate;
    return true;
}

static bool add_values(metric *m, cs_span values, cs_span rate_field, cs_error *error)
{
    uint64_t rate;
    if (!read_rate(rate_field, &rate, error))
        return false;
    do {
        if (!add_value(m, scan_take(&values, scan_for(values, ':')), rate, error))
            return false;
    } while (scan_accept(&values, ":"));
    return true;
}

/* Rounds up with a probability equal to the fraction, which leaves the mean as it was. */
static line_kind round_sum(line_decoder *decoder, const metric *m)
{
    __int128 sum = m->whole + (m->fraction >> 64);
    uint64_t odds = (uint64_t)m->fraction;
    if (odds != 0 && cs_splitmix64(&decoder->dice) < odds)
        sum++;
    if (sum < INT64_MIN || sum > INT64_MAX)
        return line_fail(decoder, "the sum of the values does not fit in 64 bits");
    decoder->delta = (int64_t)sum;
    return LINE_UPDATE;
}

/* Counts the tags named "key", and gives the value of the last. */
static size_t find_key_tags(const metric *m, cs_span *value)
{
    size_t count = 0;
    for (size_t i = 0; i < m->tag_list_count; i++) {
        for (cs_span rest = m->tags[i].text; rest.size > 0;) {
            cs_span tag = scan_field(&rest, ',');
            if (scan_accept(&tag, "key") && tag.size > 0 && tag.data[0] == m->tags[i].equals) {
                *value = cs_span_skip(tag, 1);
                count++;
            }
        }
    }
    return count;
}

/* The tags of a line, each spelled NAME:VALUE. */
typedef struct tag_set {
    cs_span tags[CS_MAX_KEY_SIZE / 2];
    size_t count;
    char text[CS_MAX_KEY_SIZE];
    size_t size;
} tag_set;

/* False once the tags, with a byte before each, need more than `room`. */
static bool collect_tags(tag_set *set, tag_list list, size_t room)
{
    while (list.text.size > 0) {
        cs_span tag = scan_field(&list.text, ',');
        if (tag.size == 0)
            continue;
        if (set->size + set->count + 1 + tag.size > room)
            return false;
        char *copy = memcpy(set->text + set->size, tag.data, tag.size);
        size_t equals = scan_for(tag, list.equals);
        if (equals < tag.size)
            copy[equals] = ':';
        set->tags[set->count++] = (cs_span){copy, tag.size};
        set->size += tag.size;
    }
    return true;
}

static int compare_tags(const void *left, const void *right)
{
    const cs_span *a = left;
    const cs_span *b = right;
    int order = memcmp(a->data, b->data, CS_MIN(a->size, b->size));
    return order ? order : (a->size > b->size) - (a->size < b->size);
}

/* Makes the key NAME|#TAG,TAG. Sorted, so that the order in which tags are sent does not matter. */
static line_kind join_tags(line_decoder *decoder, const metric *m)
{
    tag_set set;
    set.count = set.size = 0;
    size_t room = CS_MAX_KEY_SIZE - CS_MIN(m->name.size + 1, CS_MAX_KEY_SIZE);
    for (size_t i = 0; i < m->tag_list_count; i++)
        if (!collect_tags(&set, m->tags[i], room))
            return line_fail(decoder, "the name and tags make a key of more than %d bytes",
                             CS_MAX_KEY_SIZE);
    if (set.count == 0)
        return LINE_UPDATE;
    qsort(set.tags, set.count, sizeof set.tags[0], compare_tags);

    char *end = mempcpy(decoder->scratch, m->name.data, m->name.size);
    *end++ = '|';
    for (size_t i = 0; i < set.count; i++) {
        *end++ = i == 0 ? '#' : ',';
        end = mempcpy(end, set.tags[i].data, set.tags[i].size);
    }
    decoder->key = (cs_span){decoder->scratch, (size_t)(end - decoder->scratch)};
    return LINE_UPDATE;
}

static line_kind address_counter(line_decoder *decoder, const metric *m)
{
    if (m->name.size == 0)
        return line_fail(decoder, "the counter has no name");
    size_t key_tags = find_key_tags(m, &decoder->key);
    if (key_tags > 1)
        return line_fail(decoder, "the counter has %zu tags named \"key\"", key_tags);
    if (key_tags == 1) {
        decoder->sketch = m->name;
        return LINE_UPDATE;
    }
    decoder->sketch = cs_span_of(STATSD_SKETCH);
    decoder->key = m->name;
    return m->tag_list_count > 0 ? join_tags(decoder, m) : LINE_UPDATE;
}

static line_kind decode_set(line_decoder *decoder, metric *m, const sample *s)
{
    decoder->sketch = m->name;
    decoder->key = s->values;
    if (!add_values(m, cs_span_of("1"), s->rate, &decoder->error))
        return LINE_BAD;
    return round_sum(decoder, m);
}

static bool counts_nothing(cs_span type)
{
    static const char *const types[] = {"g", "ms", "h", "d", "m", "kv"};
    for (size_t i = 0; i < CS_COUNT_OF(types); i++)
        if (cs_span_is(type, types[i]))
            return true;
    return false;
}

static line_kind refuse_type(line_decoder *decoder, cs_span type)
{
    if (type.size == 0)
        return line_fail(decoder, "the StatsD line has no type, such as |c or |s");
    if (cs_span_is(type, "s"))
        return line_fail(decoder, "a set member needs a line of its own");
    return line_fail(decoder, "unknown StatsD type \"%s\"", CS_SHOW(type));
}

static line_kind decode_samples(line_decoder *decoder, metric *m)
{
    bool counted = false;
    bool first = true;
    do {
        sample s;
        if (!read_sample(m, &s, &decoder->error))
            return LINE_BAD;
        if (cs_span_is(s.type, "s") && first && m->rest.size == 0)
            return decode_set(decoder, m, &s);
        bool counter = cs_span_is(s.type, "c");
        if (!counter && !counts_nothing(s.type))
            return refuse_type(decoder, s.type);
        if (counter && !add_values(m, s.values, s.rate, &decoder->error))
            return LINE_BAD;
        counted |= counter;
        first = false;
    } while (scan_accept(&m->rest, ":"));

    if (!counted)
        return LINE_IGNORED;
    return address_counter(decoder, m) == LINE_BAD ? LINE_BAD : round_sum(decoder, m);
}

static line_kind read_time(line_decoder *decoder, cs_span text)
{
    uint64_t seconds;
    if (!cs_parse_u64(text, &seconds) || seconds > LAST_SECOND)
        return line_fail(decoder, "the time \"%s\" is not a whole number of seconds since 1970",
                         CS_SHOW(text));
    decoder->time_ms = seconds * 1000;
    return LINE_UPDATE;
}

/* The type of the first sample. */
static cs_span first_type(cs_span line)
{
    scan_field(&line, '|');
    return scan_take(&line, scan_either(line, '|', ':'));
}

bool statsd_resembles(cs_span text)
{
    cs_span type = first_type(cs_span_skip(text, scan_for(text, ':')));
    return cs_span_is(type, "c") || cs_span_is(type, "s") || counts_nothing(type);
}

/* No counter's value is empty, so `::` belongs to its name. In a set it may open an address. */
static size_t find_name_end(cs_span line, size_t colon)
{
    cs_span rest = cs_span_skip(line, colon);
    size_t end = colon;
    while (scan_accept(&rest, "::")) {
        scan_take(&rest, scan_either(rest, ':', '|'));
        end = line.size - rest.size;
    }
    bool longer = end > colon && scan_accept(&rest, ":") && cs_span_is(first_type(rest), "c");
    return longer ? end : colon;
}

line_kind statsd_decode(line_decoder *decoder, cs_span line, size_t colon)
{
    line = scan_trim(line);
    colon = find_name_end(line, colon);
    metric m;
    cs_span head = {line.data, colon};
    m.name = scan_field(&head, ',');
    m.rest = cs_span_skip(line, colon + 1);
    m.tags[0] = (tag_list){head, '='};
    m.tag_list_count = head.size > 0;
    m.time.size = 0;
    m.whole = m.fraction = 0;
    line_kind kind = decode_samples(decoder, &m);
    decoder->timed = kind == LINE_UPDATE && decoder->reads_times && m.time.size > 0;
    return decoder->timed ? read_time(decoder, cs_span_skip(m.time, 1)) : kind;
}
