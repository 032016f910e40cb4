/* A line on standard error that shows how far the reading has come, and how fast. */
#ifndef CLIENT_CLI_PROGRESS_H
#define CLIENT_CLI_PROGRESS_H

#include "common/base/bytes.h"

typedef struct progress {
    bool wanted;
    uint64_t total_bytes; /* 0 when unknown, and then there is no bar */
    uint64_t read_bytes;
    uint64_t start_ms;

    bool shown;
    uint64_t drawn_ms;
    uint64_t drawn_updates;
    double rate; /* smoothed, in updates a second */
} progress;

/* Redraws the line, if that is due. Work that ends quickly never shows one. */
void progress_show(progress *line, uint64_t applied_updates);

/* Makes way for other output. */
void progress_hide(progress *line);

#endif
