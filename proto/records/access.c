/*
 * A web server's access log, in which "..." and [...] are one field each. Names are given to the
 * fields of three layouts, and each line shows which it has:
 *
 *     CLIENT - USER [TIME] "REQUEST" STATUS BYTES "REFERER" "AGENT"    common and combined
 *     HOST CLIENT - USER [TIME] ...                                    Apache's vhost_combined
 *     TYPE TIME BALANCER CLIENT:PORT ... "REQUEST" "AGENT" ...         AWS's load balancer
 *
 * A line is split only as far as the last field that is needed. Escapes stay as they were logged.
 */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/text/scan.h"

enum {
    MAX_FIELDS = 64
};

typedef enum field_name {
    CLIENT,
    USER,
    TIME,
    METHOD,
    URL,
    PATH,
    STATUS,
    BYTES,
    REFERER,
    AGENT,
    NAME_COUNT
} field_name;

static const char *const names[NAME_COUNT] = {"client", "user",   "time",  "method",  "url",
                                              "path",   "status", "bytes", "referer", "agent"};

/* Each name's field, from 1, or 0 if there is none. */
typedef uint8_t layout[NAME_COUNT];

static const layout common = {1, 3, 4, 5, 5, 5, 6, 7, 8, 9};
static const layout with_host = {2, 4, 5, 6, 6, 6, 7, 8, 9, 10};
static const layout balancer = {4, 0, 2, 13, 13, 13, 9, 12, 0, 14};

typedef struct access_state {
    field_name selected[RECORDS_MAX_SELECTORS]; /* for the selectors that are names */
    bool by_name;
} access_state;

typedef struct split_line {
    cs_span rest;
    size_t count;
    cs_span fields[MAX_FIELDS + 1]; /* from 1, with their quotes or brackets */
} split_line;

static bool ends_field(cs_span rest, size_t size)
{
    return size == rest.size || scan_is_blank(rest.data[size]);
}

/* Servers escape a quote within quotes, and one that they miss is seldom before a blank. */
static size_t quoted_size(cs_span rest)
{
    for (size_t at = 1; at < rest.size;) {
        at += scan_either(cs_span_skip(rest, at), '"', '\\');
        if (at < rest.size && rest.data[at] == '"' && ends_field(rest, at + 1))
            return at + 1;
        at += at < rest.size && rest.data[at] == '\\' ? 2 : 1;
    }
    return 0;
}

/* 0 at the end of the line, and for a quote that is never closed. */
static inline size_t field_size(cs_span rest)
{
    if (rest.size > 0 && rest.data[0] == '"')
        return quoted_size(rest);
    if (rest.size > 0 && rest.data[0] == '[') {
        size_t size = scan_for(rest, ']') + 1;
        if (size <= rest.size && ends_field(rest, size))
            return size;
    }
    return scan_either(rest, ' ', '\t');
}

/* Returns whether the line has that many fields. */
static inline bool split_to(split_line *line, size_t count)
{
    while (line->count < count) {
        line->rest = scan_trim_start(line->rest);
        size_t size = field_size(line->rest);
        if (size == 0)
            return false;
        line->fields[++line->count] = scan_take(&line->rest, size);
    }
    return true;
}

static bool is_enclosed(cs_span field, char open, char close)
{
    return field.size >= 2 && field.data[0] == open && field.data[field.size - 1] == close;
}

static bool is_bracketed_time(cs_span field)
{
    return is_enclosed(field, '[', ']') && field.size > sizeof "[1/1/1]" &&
           scan_is_digit(field.data[1]) && scan_is_digit(field.data[2]);
}

/* A list of clients, or a user with a space, also puts the time fifth, and is no host. */
static const uint8_t *layout_of(split_line *line)
{
    const cs_span *fields = line->fields;
    if (!split_to(line, common[TIME]))
        return NULL;
    if (is_bracketed_time(fields[common[TIME]]))
        return common;
    if (split_to(line, with_host[TIME]) && is_bracketed_time(fields[with_host[TIME]]))
        return cs_span_is(fields[3], "-") && scan_for(fields[1], ',') == fields[1].size ? with_host
                                                                                        : NULL;
    cs_span balancer_name = fields[3];
    return scan_accept(&balancer_name, "app/") && scan_is_digit(fields[2].data[0]) ? balancer
                                                                                   : NULL;
}

size_t access_request_word(cs_span text)
{
    split_line line = {.rest = text};
    const uint8_t *fields = layout_of(&line);
    if (!fields)
        return 0;
    cs_span time = line.fields[fields[TIME]];
    return (size_t)fields[URL] + (scan_for(time, ' ') < time.size);
}

static cs_span contents(cs_span field)
{
    bool enclosed = is_enclosed(field, '"', '"') || is_enclosed(field, '[', ']');
    return enclosed ? (cs_span){field.data + 1, field.size - 2} : field;
}

/* What lies between the method and the protocol, spaces and all. */
static cs_span url_of(cs_span request)
{
    scan_field(&request, ' ');
    const char *space = request.size ? memrchr(request.data, ' ', request.size) : NULL;
    cs_span last = cs_span_skip(request, space ? (size_t)(space - request.data) : 0);
    if (scan_accept(&last, " HTTP/") || cs_span_is(last, " -"))
        request.size = (size_t)(space - request.data);
    return request;
}

/* Proxies and balancers log the scheme and the host too. */
static cs_span path_of(cs_span url)
{
    url.size = scan_for(url, '?');
    cs_span rest = cs_span_skip(url, scan_either(url, ':', '/'));
    return scan_accept(&rest, "://") ? cs_span_skip(rest, scan_for(rest, '/')) : url;
}

static cs_span without_port(cs_span client)
{
    const char *colon = memrchr(client.data, ':', client.size);
    return colon ? contents((cs_span){client.data, (size_t)(colon - client.data)}) : client;
}

static cs_span part_named(field_name name, const uint8_t *fields, cs_span field)
{
    if (name == CLIENT && fields == balancer)
        return without_port(field);
    if (name == METHOD)
        return scan_field(&field, ' ');
    return name == URL ? url_of(field) : name == PATH ? path_of(url_of(field)) : field;
}

static bool refuse_missing(report *to, const split_line *line, const records_selector *selector)
{
    if (line->rest.size > 0 && line->rest.data[0] == '"' && quoted_size(line->rest) == 0)
        return report_bad_row(to, "a quote in field %zu is never closed", line->count + 1);
    if (selector->number)
        return report_bad_row(to, "no field %zu; the line has %zu", selector->number, line->count);
    return report_bad_row(to, "the line has no field \"%s\"", selector->text);
}

static bool is_quoted_name(field_name name)
{
    return (name >= METHOD && name <= PATH) || name >= REFERER;
}

static bool pick(rows *in, split_line *line, const uint8_t *fields, size_t index, cs_span *value)
{
    const records_selector *selector = &in->to->options->selectors[index];
    field_name name = ((const access_state *)in->state)->selected[index];
    size_t number = selector->number ? selector->number : fields[name];
    if (number == 0 || !split_to(line, number) ||
        (!selector->number && is_quoted_name(name) != (line->fields[number].data[0] == '"') &&
         name != USER))
        return refuse_missing(in->to, line, selector);
    *value = contents(line->fields[number]);
    if (!selector->number)
        *value = part_named(name, fields, *value);
    if (value->size == 0)
        *value = cs_span_of("-");
    return true;
}

static void read_line(rows *in, cs_span text)
{
    split_line line; /* too large to clear */
    line.rest = scan_trim(text);
    line.count = 0;
    if (line.rest.size == 0)
        return;
    const uint8_t *fields = ((const access_state *)in->state)->by_name ? layout_of(&line) : common;
    if (!fields) {
        report_bad_row(in->to,
                       "\"%s\" is not in the common or the combined log format; fields of other "
                       "layouts are chosen by number, as in %s",
                       CS_SHOW(text), OPTION(in->to, "key", "1"));
        return;
    }
    cs_span values[RECORDS_MAX_SELECTORS];
    for (size_t i = 0; i < in->to->options->selector_count; i++)
        if (!pick(in, &line, fields, i, &values[i]))
            return;
    emit_fields(in->out, values);
}

static field_name name_of(const records_selector *selector)
{
    field_name name = CLIENT;
    while (name < NAME_COUNT &&
           !scan_same_letters(cs_span_of(selector->text), cs_span_of(names[name])))
        name++;
    return name;
}

static void start(rows *in)
{
    access_state *state = in->state;
    const records_options *options = in->to->options;
    state->by_name = records_selects_by_name(options);
    for (size_t i = 0; i < options->selector_count; i++) {
        const records_selector *selector = &options->selectors[i];
        state->selected[i] = selector->number ? CLIENT : name_of(selector);
        if (state->selected[i] == NAME_COUNT || selector->number > MAX_FIELDS)
            report_failure(in->to, CS_INVALID,
                           "an access log has no field \"%s\"; choose client, user, time, method, "
                           "url, path, status, bytes, referer, agent, or a number up to %d",
                           CS_SHOW(cs_span_of(selector->text)), MAX_FIELDS);
    }
}

const row_format format_access = {
    .read = read_line, .state_size = sizeof(access_state), .start = start};
