#include "client/cli/terminal.h"

#include "proto/text/timestamp.h"

#include <ctype.h>
#include <inttypes.h>
#include <langinfo.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum {
    USUAL_COLUMNS = 80,
    USUAL_ROWS = 24
};

static struct {
    bool csv;
    bool screen;
    bool color;
    bool unicode;
} output;

void terminal_init(bool csv)
{
    /* The process stays in the C locale, which numbers in JSON depend on. */
    locale_t users = newlocale(LC_CTYPE_MASK, "", (locale_t)0);
    if (users) {
        output.unicode = strcmp(nl_langinfo_l(CODESET, users), "UTF-8") == 0;
        freelocale(users);
    }
    const char *no_color = getenv("NO_COLOR");
    output.csv = csv;
    output.screen = !csv && is_screen(stdout);
    output.color = output.screen && !(no_color && *no_color);
}

bool output_is_csv(void)
{
    return output.csv;
}

bool is_screen(FILE *stream)
{
    const char *kind = getenv("TERM");
    return isatty(fileno(stream)) && kind && strcmp(kind, "dumb") != 0;
}

static struct winsize screen_size(FILE *stream)
{
    struct winsize size;
    if (ioctl(fileno(stream), TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0)
        return (struct winsize){.ws_row = USUAL_ROWS, .ws_col = USUAL_COLUMNS};
    return size;
}

size_t screen_columns(FILE *stream)
{
    return screen_size(stream).ws_col;
}

size_t screen_rows(FILE *stream)
{
    return screen_size(stream).ws_row;
}

const char *style(text_style which)
{
    static const char *const sequences[] = {[STYLE_PLAIN] = "\033[0m",
                                            [STYLE_BOLD] = "\033[1m",
                                            [STYLE_GAIN] = "\033[36m",
                                            [STYLE_LOSS] = "\033[31m"};
    return output.color ? sequences[which] : "";
}

void print_bytes(cs_span bytes)
{
    if (bytes.size > 0)
        fwrite(bytes.data, 1, bytes.size, stdout);
}

spelled spell_digits(cs_span digits)
{
    spelled out = {0};
    size_t size = CS_MIN(digits.size, sizeof out.text / 2);
    size_t start = size > 0 && digits.data[0] == '-';
    size_t whole_end = start;
    while (whole_end < size && isdigit((unsigned char)digits.data[whole_end]))
        whole_end++;
    for (size_t i = 0, used = 0; i < size; i++) {
        if (output.screen && i > start && i < whole_end && (whole_end - i) % 3 == 0)
            out.text[used++] = ',';
        out.text[used++] = digits.data[i];
    }
    return out;
}

spelled spell_count(uint64_t count)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRIu64, count);
    return spell_digits(cs_span_of(digits));
}

spelled spell_real(double value, double (*round_whole)(double))
{
    int places = value == round(value) || fabs(value) >= 1000 ? 0 : fabs(value) >= 10 ? 1 : 4;
    double scale = pow(10, places);
    char digits[80];
    /* Adding zero turns -0 into 0. */
    snprintf(digits, sizeof digits, "%.*f", places, round_whole(value * scale) / scale + 0.0);
    return spell_digits(cs_span_of(digits));
}

static spelled spell_scaled(double value, double step, const char *const units[5])
{
    size_t unit = 0;
    for (; value >= step && unit < 4; unit++)
        value /= step;
    spelled out;
    snprintf(out.text, sizeof out.text, "%.*f%s", unit > 0, value, units[unit]);
    return out;
}

spelled spell_size(uint64_t bytes)
{
    static const char *const units[] = {" B", " KiB", " MiB", " GiB", " TiB"};
    return output.csv ? spell_count(bytes) : spell_scaled((double)bytes, 1024, units);
}

spelled spell_rate(double per_second)
{
    static const char *const units[] = {"/s", " k/s", " M/s", " G/s", " T/s"};
    return spell_scaled(per_second, 1000, units);
}

spelled spell_time(uint64_t unix_ms)
{
    spelled out = {"?"};
    if (output.csv) {
        timestamp_format(out.text, unix_ms);
        return out;
    }
    time_t seconds = (time_t)(unix_ms / 1000);
    struct tm local;
    if (!localtime_r(&seconds, &local))
        return out;
    size_t used = strftime(out.text, sizeof out.text, "%Y-%m-%d %H:%M:%S", &local);
    if (unix_ms % 1000)
        snprintf(out.text + used, sizeof out.text - used, ".%03u", (unsigned)(unix_ms % 1000));
    return out;
}

/* Also takes NaN, as from 0 / 0, to 0. */
static double clamp_fraction(double fraction)
{
    return fraction > 0 ? fmin(fraction, 1) : 0;
}

spelled spell_bar(double fraction, size_t columns)
{
    static const char *const blocks[] = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉", "█"};
    size_t eighths =
        (size_t)ceil(clamp_fraction(fraction) * 8 * (double)CS_MIN(columns, MAX_BAR_COLUMNS));
    spelled out = {0};
    for (char *end = out.text; eighths > 0; eighths -= CS_MIN(eighths, 8))
        end = stpcpy(end, output.unicode ? blocks[CS_MIN(eighths, 8)] : "#");
    return out;
}

const char *spark(double fraction)
{
    static const char *const blocks[] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const marks[] = {"_", ".", ":", "-", "=", "+", "*", "#"};
    return (output.unicode ? blocks : marks)[lround(clamp_fraction(fraction) * 7)];
}
