/* What the output can show, and how numbers, times and bars look on it. */
#ifndef CLIENT_CLI_TERMINAL_H
#define CLIENT_CLI_TERMINAL_H

#include "common/base/bytes.h"

#include <stdio.h>

#define WRAP_OFF "\033[?7l" /* cuts long lines at the screen's edge */
#define WRAP_ON "\033[?7h"

/* With `csv` the output is for a spreadsheet: plain, with sizes in bytes and times in UTC. */
void terminal_init(bool csv);
bool output_is_csv(void);

/* Whether the stream is a terminal that can move its cursor. */
bool is_screen(FILE *stream);
size_t screen_columns(FILE *stream);
size_t screen_rows(FILE *stream);

typedef enum text_style {
    STYLE_PLAIN,
    STYLE_BOLD,
    STYLE_GAIN,
    STYLE_LOSS
} text_style;

/* Its escape sequence for standard output: empty off a screen, and under NO_COLOR. */
const char *style(text_style which);

void print_bytes(cs_span bytes);

/* A short text by value, to be used as `spell_count(n).text` within one expression. */
typedef struct spelled {
    char text[192];
} spelled;

/* Digits, with any sign and fraction. On a screen, thousands are set apart. */
spelled spell_digits(cs_span digits);
spelled spell_count(uint64_t count);

/* To a precision that suits its size, rounded by `round_whole`: floor, round or ceil. */
spelled spell_real(double value, double (*round_whole)(double));

spelled spell_size(uint64_t bytes);    /* 1.5 MiB */
spelled spell_rate(double per_second); /* 12.3 M/s */
spelled spell_time(uint64_t unix_ms);  /* in the local zone, for people */

enum {
    MAX_BAR_COLUMNS = 60
};

/* `fraction` of `columns`, in eighths of a column where the locale is UTF-8. */
spelled spell_bar(double fraction, size_t columns);

/* One column of a sparkline, as high as `fraction`. */
const char *spark(double fraction);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
