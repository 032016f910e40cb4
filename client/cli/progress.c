#include "client/cli/progress.h"

#include "client/cli/terminal.h"
#include "io/clock.h"

#include <math.h>

enum {
    REDRAW_MS = 200,
    BAR_COLUMNS = 24
};

static void print_bar(const progress *line)
{
    double fraction = fmin((double)line->read_bytes / (double)line->total_bytes, 1);
    /* The bar's bytes are not its columns, so the cursor is sent to the column after it. */
    fprintf(stderr, "[%s\033[%dG] %3.0f%%  ", spell_bar(fraction, BAR_COLUMNS).text,
            BAR_COLUMNS + 2, floor(100 * fraction));
}

void progress_show(progress *line, uint64_t applied_updates)
{
    uint64_t now_ms = clock_steady_ms();
    uint64_t passed_ms = now_ms - CS_MAX(line->drawn_ms, line->start_ms);
    if (!line->wanted || passed_ms < REDRAW_MS)
        return;
    double rate = (double)(applied_updates - line->drawn_updates) * 1000 / (double)passed_ms;
    line->rate = line->drawn_ms ? (line->rate + rate) / 2 : rate;
    line->drawn_ms = now_ms;
    line->drawn_updates = applied_updates;
    line->shown = true;

    fputs("\r\033[K" WRAP_OFF, stderr);
    if (line->total_bytes)
        print_bar(line);
    fprintf(stderr, "%s update%s  %s  %s" WRAP_ON, spell_count(applied_updates).text,
            plural(applied_updates), spell_rate(line->rate).text,
            spell_size(line->read_bytes).text);
}

void progress_hide(progress *line)
{
    if (line->shown)
        fputs("\r\033[K", stderr);
    line->shown = false;
}
