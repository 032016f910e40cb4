/* Each accept_ function takes what it names off the front of the text, or leaves the text alone. */
#include "proto/text/timestamp.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

#include <stdio.h>
#include <time.h>

enum {
    FIRST_YEAR = 1970,
    MINUTE_S = 60,
    QUARTER_S = 15 * MINUTE_S,
    HOUR_S = 60 * MINUTE_S,
    DAY_S = 24 * HOUR_S,
    NO_YEAR = -1
};

#define END_OF_9999_S INT64_C(253402300800)

/* The years 1990 to 2099, within which a number's size tells its units beyond doubt. */
#define USUAL_FIRST_S INT64_C(631152000)
#define USUAL_END_S INT64_C(4102444800)

typedef struct civil_time {
    int year, month, day;
    int hour, minute, second, ms;
    bool zoned;
    int32_t offset_s;
} civil_time;

/* From `least` to `most` digits, and as many as there are. */
static inline bool accept_digits(cs_span *rest, size_t least, size_t most, int *value)
{
    size_t size = 0;
    int sum = 0;
    for (; size < most && size < rest->size && scan_is_digit(rest->data[size]); size++)
        sum = sum * 10 + (rest->data[size] - '0');
    if (size < least)
        return false;
    scan_take(rest, size);
    *value = sum;
    return true;
}

SCAN_INLINE bool accept_any(cs_span *rest, const char *bytes)
{
    for (; rest->size > 0 && *bytes; bytes++)
        if (rest->data[0] == *bytes)
            return scan_take(rest, 1).size;
    return false;
}

static inline cs_span take_letters(cs_span *rest)
{
    size_t size = 0;
    while (size < rest->size && (unsigned)((rest->data[size] | 0x20) - 'a') < 26)
        size++;
    return scan_take(rest, size);
}

/* A name in full, or its first three letters or more. Returns its place from 1, or 0. */
static int accept_name(cs_span *rest, const char *const *names, int count)
{
    cs_span after = *rest;
    cs_span word = take_letters(&after);
    for (int i = 0; word.size >= 3 && i < count; i++) {
        if ((word.data[0] | 0x20) == names[i][0] && word.size <= strlen(names[i]) &&
            scan_same_letters(word, (cs_span){names[i], word.size})) {
            *rest = after;
            return i + 1;
        }
    }
    return 0;
}

static int accept_month(cs_span *rest)
{
    static const char *const names[] = {"january",   "february", "march",    "april",
                                        "may",       "june",     "july",     "august",
                                        "september", "october",  "november", "december"};
    return accept_name(rest, names, CS_COUNT_OF(names));
}

static bool accept_weekday(cs_span *rest)
{
    static const char *const names[] = {"monday", "tuesday",  "wednesday", "thursday",
                                        "friday", "saturday", "sunday"};
    if (!accept_name(rest, names, CS_COUNT_OF(names)))
        return false;
    scan_accept(rest, ",");
    *rest = scan_trim_start(*rest);
    return true;
}

static bool accept_year(cs_span *rest, int *year)
{
    if (accept_digits(rest, 4, 4, year))
        return true;
    bool found = accept_digits(rest, 2, 2, year);
    *year += *year < FIRST_YEAR % 100 ? 2000 : 1900;
    return found;
}

/* Dec 21, or Dec 21, 2026. */
static bool read_month_first(cs_span *rest, civil_time *time)
{
    time->month = accept_month(rest);
    *rest = scan_trim_start(*rest);
    if (!time->month || !accept_digits(rest, 1, 2, &time->day))
        return false;
    cs_span after = *rest;
    scan_accept(&after, ",");
    time->year = NO_YEAR;
    if (scan_accept(&after, " ") && accept_digits(&after, 4, 4, &time->year))
        *rest = after;
    return true;
}

/* 2026-12-21, 2026/12/21 or 20261221. */
static bool read_year_first(cs_span *rest, civil_time *time)
{
    accept_digits(rest, 4, 4, &time->year);
    bool parted = accept_any(rest, "-/.");
    return accept_digits(rest, 2 - parted, 2, &time->month) && accept_any(rest, "-/.") == parted &&
           accept_digits(rest, 2 - parted, 2, &time->day);
}

/* 21/Dec/2026, or in figures alone with the day or the month first. */
static timestamp_result read_year_last(cs_span *rest, date_order order, civil_time *time)
{
    accept_digits(rest, 1, 2, &time->day);
    if (rest->size > 0 && rest->data[0] == ':')
        return TIMESTAMP_NEEDS_DATE;
    bool parted = accept_any(rest, "/-. ");
    bool named = (time->month = accept_month(rest)) != 0;
    if (!parted || !(named || accept_digits(rest, 1, 2, &time->month)) || !accept_any(rest, "/-. "))
        return TIMESTAMP_MALFORMED;
    size_t size = rest->size;
    if (!accept_year(rest, &time->year))
        return TIMESTAMP_MALFORMED;
    if (named)
        return TIMESTAMP_OK;
    bool either_way = time->day <= 12 && time->month <= 12 && time->day != time->month;
    if (order == DATE_ORDER_UNKNOWN && (either_way || size - rest->size < 4))
        return TIMESTAMP_NEEDS_ORDER;
    if (order == DATE_MONTH_FIRST || (order == DATE_ORDER_UNKNOWN && time->month > 12))
        *time = (civil_time){.year = time->year, .month = time->day, .day = time->month};
    return TIMESTAMP_OK;
}

static timestamp_result read_date(cs_span *rest, date_order order, civil_time *time)
{
    size_t digits = scan_digits(&(cs_span){rest->data, rest->size}).size;
    if (digits == 1 || digits == 2)
        return read_year_last(rest, order, time);
    bool read = digits >= 4 ? read_year_first(rest, time) : read_month_first(rest, time);
    return read ? TIMESTAMP_OK : TIMESTAMP_MALFORMED;
}

static int accept_fraction_ms(cs_span *rest)
{
    cs_span after = *rest;
    cs_span digits = accept_any(&after, ".,") ? scan_digits(&after) : (cs_span){0};
    int ms = 0;
    for (size_t i = 0; i < 3; i++)
        ms = ms * 10 + (i < digits.size ? digits.data[i] - '0' : 0);
    if (digits.size > 0)
        *rest = after;
    return ms;
}

static void accept_half_of_day(cs_span *rest, civil_time *time)
{
    cs_span after = scan_trim_start(*rest);
    scan_accept(&after, "\xE2\x80\xAF"); /* the narrow space that ICU puts here */
    cs_span word = take_letters(&after);
    bool late = scan_same_letters(word, cs_span_of("pm"));
    if (time->hour <= 12 && (late || scan_same_letters(word, cs_span_of("am")))) {
        time->hour = time->hour % 12 + 12 * late;
        *rest = after;
    }
}

/* 12:00, 12:00:00.5 or T120000, with what joins it to the date. */
static bool accept_clock(cs_span *rest, civil_time *time)
{
    cs_span after = *rest;
    bool marked = accept_any(&after, "Tt");
    if (!marked && !scan_accept(&after, ":")) {
        scan_accept(&after, ",");
        after = scan_trim_start(after);
    }
    int hour;
    if (!accept_digits(&after, 1, 2, &hour))
        return false;
    bool parted = scan_accept(&after, ":");
    if (!(parted || marked) || !accept_digits(&after, 2, 2, &time->minute))
        return false;
    time->hour = hour;
    *rest = after;
    if (scan_accept(&after, ":") == parted && accept_digits(&after, 2, 2, &time->second)) {
        time->ms = accept_fraction_ms(&after);
        *rest = after;
    }
    accept_half_of_day(rest, time);
    return true;
}

/* Hours alone are an offset only if `hours_suffice`: as a word of its own, -10 is a number. */
static bool accept_offset(cs_span *rest, bool hours_suffice, int32_t *offset_s)
{
    cs_span after = *rest;
    bool west = scan_accept(&after, "-");
    int hours;
    int minutes = 0;
    if (!(west || scan_accept(&after, "+")) || !accept_digits(&after, 1, 2, &hours))
        return false;
    bool parted = scan_accept(&after, ":");
    if ((!accept_digits(&after, 2, 2, &minutes) && (parted || !hours_suffice)) || hours > 23 ||
        minutes > 59)
        return false;
    *offset_s = (west ? -1 : 1) * (hours * HOUR_S + minutes * MINUTE_S);
    *rest = after;
    return true;
}

static bool accept_utc(cs_span *rest)
{
    cs_span after = *rest;
    cs_span word = take_letters(&after);
    bool utc = scan_same_letters(word, cs_span_of("z")) ||
               scan_same_letters(word, cs_span_of("utc")) ||
               scan_same_letters(word, cs_span_of("gmt"));
    if (utc)
        *rest = after;
    return utc;
}

static bool accept_zone(cs_span *rest, int32_t *offset_s)
{
    cs_span after = scan_trim_start(*rest);
    bool utc = accept_utc(&after);
    *offset_s = 0;
    if (!accept_offset(&after, utc || after.size == rest->size, offset_s) && !utc)
        return false;
    *rest = after;
    return true;
}

bool timestamp_parse_zone(cs_span text, int32_t *offset_s)
{
    return accept_zone(&text, offset_s) && text.size == 0;
}

/* Takes a word such as CET or PDT, which several zones may share. */
static bool accept_zone_name(cs_span *rest)
{
    cs_span after = scan_trim_start(*rest);
    cs_span word = take_letters(&after);
    if (word.size < 3 || word.size > 4 || word.data[word.size - 1] != 'T')
        return false;
    *rest = after;
    return true;
}

static bool is_leap(int year)
{
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

static bool exists(const civil_time *time)
{
    static const int lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool end_of_day = time->hour == 24 && time->minute + time->second + time->ms == 0;
    return time->year >= FIRST_YEAR - 1 && time->month >= 1 && time->month <= 12 &&
           time->day >= 1 &&
           time->day <= lengths[time->month - 1] + (time->month == 2 && is_leap(time->year)) &&
           (time->hour < 24 || end_of_day) && time->minute < 60 && time->second <= 60;
}

/* Seconds since 1970 on the wall clock. A leap second stays in its minute. */
static int64_t wall_seconds(const civil_time *time)
{
    static const int days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    int last = time->year - (time->month <= 2); /* the last year whose February is over */
    int leap_days = last / 4 - last / 100 + last / 400 - 477; /* so many came before 1970 */
    int64_t days =
        365 * (time->year - FIRST_YEAR) + leap_days + days_before[time->month - 1] + time->day - 1;
    return ((days * 24 + time->hour) * 60 + time->minute) * 60 + CS_MIN(time->second, 59);
}

/* Allows two days for zones and wrong clocks, and goes back far enough to find a 29 February. */
static void supply_year(civil_time *date, uint64_t now_ms)
{
    time_t latest_s = (now_ms ? (time_t)(now_ms / 1000) : time(NULL)) + (time_t)2 * DAY_S;
    struct tm latest = {0};
    gmtime_r(&latest_s, &latest);
    date->year = latest.tm_year + 1900;
    for (int tries = 0; tries < 8 && (!exists(date) || wall_seconds(date) > latest_s); tries++)
        date->year--;
}

/* Zones change their offsets on a quarter hour, so one answer of mktime serves for that long. */
static int32_t assumed_offset(timestamp_rules *rules, int64_t wall_s)
{
    if (rules->zone_local && rules->offset_quarter != wall_s / QUARTER_S + 1) {
        time_t wall = wall_s;
        struct tm fields = {0};
        gmtime_r(&wall, &fields);
        fields.tm_isdst = -1;
        rules->zone_offset_s = (int32_t)(wall_s - mktime(&fields));
        rules->offset_quarter = wall_s / QUARTER_S + 1;
    }
    return rules->zone_offset_s;
}

static timestamp_result settle(timestamp_rules *rules, civil_time *time, uint64_t *unix_ms)
{
    if (time->year == NO_YEAR)
        supply_year(time, rules->now_ms);
    if (!exists(time))
        return TIMESTAMP_IMPOSSIBLE;
    int64_t seconds = wall_seconds(time);
    seconds -= time->zoned ? time->offset_s : assumed_offset(rules, seconds);
    *unix_ms = (uint64_t)seconds * 1000 + (uint64_t)time->ms;
    return seconds >= 0 && seconds < END_OF_9999_S ? TIMESTAMP_OK : TIMESTAMP_IMPOSSIBLE;
}

/* Among other words, one that looks like a zone's name may as well be GET or POST. */
static timestamp_result read_civil(timestamp_rules *rules, cs_span *rest, bool alone,
                                   uint64_t *unix_ms)
{
    civil_time time = {0};
    bool weekday = accept_weekday(rest);
    timestamp_result result = read_date(rest, rules->order, &time);
    if (result != TIMESTAMP_OK)
        return result;
    if (accept_clock(rest, &time))
        time.zoned = accept_zone(rest, &time.offset_s);
    if ((alone || weekday) && accept_zone_name(rest) && !time.zoned && !rules->zone_stated)
        return TIMESTAMP_NEEDS_ZONE;
    cs_span after = scan_trim_start(*rest); /* as in Mon Dec 21 12:00:00 2026 */
    if (weekday && time.year == NO_YEAR && accept_digits(&after, 4, 4, &time.year))
        *rest = after;
    if (time.zoned && alone)
        scan_accept(rest, " UTC"); /* Go writes it after +0000 */
    return settle(rules, &time, unix_ms);
}

static uint32_t units_by_size(uint64_t number)
{
    for (uint64_t units = 1; units <= 1000000000; units *= 1000)
        if (number >= USUAL_FIRST_S * units && number < USUAL_END_S * units)
            return (uint32_t)units;
    return 0;
}

static timestamp_result read_number(uint32_t per_second, cs_span *rest, uint64_t *unix_ms)
{
    uint64_t number;
    if (!cs_parse_u64(scan_digits(rest), &number))
        return TIMESTAMP_MALFORMED;
    uint64_t fraction_ms = (uint64_t)accept_fraction_ms(rest);
    if (per_second == 0 && (per_second = units_by_size(number)) == 0)
        return TIMESTAMP_NEEDS_UNIT;
    if (number / per_second >= END_OF_9999_S)
        return TIMESTAMP_IMPOSSIBLE;
    *unix_ms = per_second == 1 ? number * 1000 + fraction_ms : number / (per_second / 1000);
    return TIMESTAMP_OK;
}

static bool at_word_end(cs_span rest)
{
    return rest.size == 0 || scan_is_blank(rest.data[0]) || rest.data[0] == ']' ||
           rest.data[0] == '"';
}

/* Eight digits are a date unless the units are stated, since as seconds they are before 1974. */
static bool starts_with_number(const timestamp_rules *rules, cs_span text)
{
    size_t digits = scan_digits(&text).size;
    bool fraction = accept_any(&text, ".,") && scan_digits(&text).size > 0;
    if (digits <= 2 && !fraction && text.size > 0 && !rules->per_second)
        return false; /* 21 Dec 2026 */
    return digits > 0 && at_word_end(text) && (digits != 8 || fraction || rules->per_second);
}

static timestamp_result read_time(timestamp_rules *rules, cs_span text, bool alone,
                                  uint64_t *unix_ms)
{
    text = scan_trim(text);
    bool enclosed = accept_any(&text, "[\"");
    timestamp_result result = starts_with_number(rules, text)
                                  ? read_number(rules->per_second, &text, unix_ms)
                                  : read_civil(rules, &text, alone, unix_ms);
    if (result != TIMESTAMP_OK)
        return result;
    bool closed = enclosed ? accept_any(&text, "]\"") : at_word_end(text);
    return closed && (!alone || text.size == 0) ? TIMESTAMP_OK : TIMESTAMP_MALFORMED;
}

timestamp_result timestamp_read(timestamp_rules *rules, cs_span text, uint64_t *unix_ms)
{
    return read_time(rules, text, true, unix_ms);
}

timestamp_result timestamp_read_first(timestamp_rules *rules, cs_span text, uint64_t *unix_ms)
{
    return read_time(rules, text, false, unix_ms);
}

cs_status timestamp_parse(cs_span text, uint64_t *unix_ms, cs_error *error)
{
    timestamp_rules rules = {.per_second = 1000};
    bool has_year = scan_digits(&(cs_span){text.data, text.size}).size > 0;
    if (has_year && timestamp_read(&rules, text, unix_ms) == TIMESTAMP_OK)
        return CS_OK;
    return cs_fail(error, CS_INVALID,
                   "\"%s\" is not a time such as 2026-12-21T12:00:00Z, nor Unix milliseconds%s",
                   CS_SHOW(text), scan_for(text, ' ') < text.size ? "; in a URL, + is %2B" : "");
}

const char *timestamp_format(char out[32], uint64_t unix_ms)
{
    time_t seconds = (time_t)CS_MIN(unix_ms / 1000, END_OF_9999_S - 1);
    struct tm fields = {0};
    gmtime_r(&seconds, &fields);
    size_t used = strftime(out, 32, "%Y-%m-%dT%H:%M:%S", &fields);
    if (unix_ms % 1000)
        used += (size_t)snprintf(out + used, 32 - used, ".%03u", (unsigned)(unix_ms % 1000));
    snprintf(out + used, 32 - used, "Z");
    return out;
}
