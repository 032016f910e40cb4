#include "server/base/log.h"

#include "common/base/text.h"
#include "io/clock.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    MESSAGE_SIZE = 1024,
    LINE_COST_US = 1000000, /* each place may log a line a second, */
    BURST = 10              /* and save up for so many */
};

static const char *const level_names[] = {"info", "warning", "error"};
static log_level least_level;
static bool as_json;

void log_configure(log_level least, bool json)
{
    least_level = least;
    as_json = json;
}

static bool within_allowance(log_site *site)
{
    uint64_t now_us = clock_steady_us();
    if (site->paid_until_us >= now_us + (uint64_t)BURST * LINE_COST_US)
        return false;
    site->paid_until_us = CS_MAX(site->paid_until_us, now_us) + LINE_COST_US;
    return true;
}

static void format_time(char *out, size_t capacity)
{
    uint64_t now_ms = clock_unix_ms();
    time_t seconds = (time_t)(now_ms / 1000);
    struct tm utc;
    size_t size = strftime(out, capacity, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &utc));
    snprintf(out + size, capacity - size, ".%03uZ", (unsigned)(now_ms % 1000));
}

/* The message is free of control characters, so only two others need escaping. */
static void print_json(const char *time, log_level level, const char *message, uint64_t suppressed)
{
    char quoted[2 * MESSAGE_SIZE];
    size_t size = 0;
    for (const char *at = message; *at; at++) {
        if (*at == '"' || *at == '\\')
            quoted[size++] = '\\';
        quoted[size++] = *at;
    }
    fprintf(stderr,
            "{\"time\":\"%s\",\"level\":\"%s\",\"message\":\"%.*s\",\"suppressed\":%" PRIu64 "}\n",
            time, level_names[level], (int)size, quoted, suppressed);
}

void log_write(log_site *site, log_level level, const char *format, ...)
{
    if (level < least_level)
        return;
    if (!within_allowance(site)) {
        site->suppressed++;
        return;
    }

    char raw[2 * MESSAGE_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(raw, sizeof raw, format, values);
    va_end(values);
    char message[MESSAGE_SIZE];
    cs_escape(message, sizeof message, cs_span_of(raw));
    char time[32];
    format_time(time, sizeof time);

    if (as_json)
        print_json(time, level, message, site->suppressed);
    else if (site->suppressed)
        fprintf(stderr, "%s %s %s (after %" PRIu64 " more like it)\n", time, level_names[level],
                message, site->suppressed);
    else
        fprintf(stderr, "%s %s %s\n", time, level_names[level], message);
    site->suppressed = 0;
}
