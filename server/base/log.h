/*
 * The log: one line an event, on standard error, from the loop's thread.
 *
 * Messages are escaped here, so users' text may go into them. Each place that logs has an allowance
 * of its own, so a flood of one event neither fills the disk nor hides another.
 */
#ifndef SERVER_BASE_LOG_H
#define SERVER_BASE_LOG_H

#include "common/base/bytes.h"

typedef enum log_level {
    LOG_LEVEL_INFO,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_ERROR,
    LOG_LEVEL_NONE
} log_level;

typedef struct log_site {
    uint64_t paid_until_us;
    uint64_t suppressed;
} log_site;

void log_configure(log_level least, bool json);
void log_write(log_site *site, log_level level, const char *format, ...) CS_PRINTF(3, 4);

#define LOG_AT(level, ...)                      \
    do {                                        \
        static log_site site;                   \
        log_write(&site, (level), __VA_ARGS__); \
    } while (0)

#define log_info(...) LOG_AT(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) LOG_AT(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) LOG_AT(LOG_LEVEL_ERROR, __VA_ARGS__)

#endif
