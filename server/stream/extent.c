#include "server/stream/extent.h"

#include <time.h>

enum {
    TIME_SIZE = sizeof "2006-01-02T15:04:05.999999999+07:00",
    PATTERN_SIZE = 1024
};

/* False, for a string that does not fit. */
static bool copy_string(json_value value, char *out, size_t capacity)
{
    size_t size = json_unescape(value, out, capacity - 1);
    out[CS_MIN(size, capacity - 1)] = '\0';
    return value.type == JSON_STRING && size < capacity;
}

uint64_t extent_read_time(json_value time)
{
    char text[TIME_SIZE];
    struct tm fields = {0};
    const char *at = copy_string(time, text, sizeof text) ? strptime(text, "%FT%T", &fields) : NULL;
    if (!at)
        return 0;
    uint64_t fraction_us = 0;
    at += *at == '.';
    for (uint64_t unit_us = 100000; *at >= '0' && *at <= '9'; unit_us /= 10)
        fraction_us += unit_us * (uint64_t)(*at++ - '0');
    struct tm zone = {0};
    if (!strptime(at, "%z", &zone))
        return 0;
    int64_t seconds = timegm(&fields) - zone.tm_gmtoff;
    return seconds > 0 ? (uint64_t)seconds * 1000000 + fraction_us : 0;
}

/* The broker leaves out a number that is 0, and gives -1 for "no limit". */
static uint64_t number_at(json_value object, const char *name)
{
    uint64_t number = 0;
    return json_to_u64(json_get(object, name), &number) ? number : 0;
}

/* Each of these lets the broker remove messages from the middle, where no reader can tell. */
static cs_status check_settings(json_value settings, cs_error *error)
{
    if (!json_string_is(json_get(settings, "retention"), "limits"))
        return cs_fail(error, CS_UNSUPPORTED, "the stream's retention must be \"limits\"");
    if (number_at(settings, "max_msgs_per_subject") > 0)
        return cs_fail(error, CS_UNSUPPORTED, "the stream must not limit messages per subject");
    if (json_is_true(json_get(settings, "allow_rollup_hdrs")))
        return cs_fail(error, CS_UNSUPPORTED, "the stream must not allow roll-ups");
    if (json_is_true(json_get(settings, "allow_msg_ttl")))
        return cs_fail(error, CS_UNSUPPORTED,
                       "the stream must not let a message set its own lifetime (allow_msg_ttl)");
    return CS_OK;
}

/* Whether some subject matches both patterns. */
static bool overlap(const char *a, const char *b)
{
    for (;;) {
        cs_span ours = {a, strcspn(a, ".")};
        cs_span theirs = {b, strcspn(b, ".")};
        if (cs_span_is(ours, ">") || cs_span_is(theirs, ">"))
            return true;
        if (!cs_span_is(ours, "*") && !cs_span_is(theirs, "*") && !cs_span_equal(ours, theirs))
            return false;
        a += ours.size;
        b += theirs.size;
        if (*a == '\0' || *b == '\0')
            return *a == *b;
        a++;
        b++;
    }
}

/* A stream that copies other streams, or renames subjects, may come to hold any. */
static bool excludes(json_value settings, const char *filter)
{
    const char *const openings[] = {"mirror", "sources", "subject_transform"};
    for (size_t i = 0; i < CS_COUNT_OF(openings); i++)
        if (json_get(settings, openings[i]).type != JSON_ABSENT)
            return false;
    char pattern[PATTERN_SIZE];
    json_value subject;
    for (json_cursor at = json_enter(json_get(settings, "subjects"));
         json_next_element(&at, &subject);)
        if (!copy_string(subject, pattern, sizeof pattern) || overlap(pattern, filter))
            return false;
    return true;
}

cs_status extent_read(json_value info, const char *filter, stream_extent *extent, cs_error *error)
{
    json_value settings = json_get(info, "config");
    json_value held = json_get(info, "state");
    uint64_t first_sequence = number_at(held, "first_seq");
    *extent = (stream_extent){
        .created_us = extent_read_time(json_get(info, "created")),
        .first_sequence = first_sequence,
        .first_us = number_at(held, "messages") ? extent_read_time(json_get(held, "first_ts")) : 0,
        .last_sequence = number_at(held, "last_seq"),
        .deleted = number_at(held, "num_deleted"),
        .trimmed = first_sequence > 1 && first_sequence != number_at(settings, "first_seq"),
        .clustered = json_get(json_get(info, "cluster"), "name").type == JSON_STRING,
        .excludes_filter = excludes(settings, filter),
        .consumer_idle_ns = number_at(json_get(settings, "consumer_limits"), "inactive_threshold")};
    if (extent->created_us == 0)
        return cs_fail(error, CS_NETWORK, "the broker gives the stream no creation time");
    return check_settings(settings, error);
}
