#include "client/cli/grid.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

#include <ctype.h>
#include <math.h>

enum {
    COLUMN_GAP = 2
};

/* Characters, which is near enough: keys, where wide ones turn up, stand in the last column. */
static size_t width_of(const char *text)
{
    size_t width = 0;
    for (; *text; text++)
        width += ((uint8_t)*text & 0xC0) != 0x80;
    return width;
}

void grid_add_styled(grid *out, cs_span text, text_style look)
{
    cs_buf_put_u8(&out->cells, (uint8_t)look);
    size_t capacity = 4 * text.size + 8; /* enough for all of it, escaped */
    char *room = cs_buf_reserve(&out->cells, capacity);
    if (!room)
        return;
    out->cells.size += strlen(cs_escape(room, capacity, text)) + 1;
    size_t *width = &out->widths[out->count++ % strlen(out->layout)];
    *width = CS_MAX(*width, width_of(room));
}

static bool accept_escape(cs_span *rest, char *byte)
{
    static const char digits[] = "0123456789abcdef";
    cs_span after = *rest;
    if (!scan_accept(&after, "\\x") || after.size < 2)
        return false;
    int high = scan_index_in(digits, after.data[0]);
    int low = scan_index_in(digits, after.data[1]);
    int value = 16 * high + low;
    if (high < 0 || low < 0 || (value >= ' ' && value <= '~'))
        return false;
    *byte = (char)value;
    *rest = cs_span_skip(after, 2);
    return true;
}

cs_span grid_unescape(cs_span shown, char room[CS_MAX_KEY_SIZE])
{
    cs_span rest = shown;
    size_t size = 0;
    for (; rest.size > 0 && size < CS_MAX_KEY_SIZE; size++)
        if (!accept_escape(&rest, &room[size]))
            room[size] = *scan_take(&rest, 1).data;
    return rest.size > 0 ? shown : (cs_span){room, size};
}

void grid_add(grid *out, const char *text)
{
    grid_add_styled(out, cs_span_of(text), STYLE_PLAIN);
}

void grid_titles(grid *out, const char *titles)
{
    while (*titles) {
        cs_span title = {titles, strcspn(titles, " ")};
        grid_add_styled(out, cs_span_is(title, "_") ? cs_span_of("") : title, STYLE_BOLD);
        titles += title.size + (titles[title.size] == ' ');
    }
}

/* Whole numbers and halves are exact, and keep all their digits. */
static spelled spell_number(json_value number, double (*round_whole)(double))
{
    cs_span text = number.text;
    bool half = text.size > 2 && cs_span_is(cs_span_skip(text, text.size - 2), ".5");
    bool whole = !memchr(text.data, '.', text.size) && !memchr(text.data, 'e', text.size);
    double value;
    if (whole || half || !json_to_double(number, &value))
        return spell_digits(text);
    return spell_real(value, round_whole);
}

void grid_add_json(grid *out, json_value value)
{
    char room[CS_MAX_KEY_SIZE];
    if (value.type == JSON_NUMBER) {
        grid_add(out, spell_number(value, round).text);
    } else if (value.type == JSON_NULL || value.type == JSON_ABSENT) {
        grid_add(out, output_is_csv() ? "" : "-");
    } else {
        size_t size = json_unescape(value, room, sizeof room);
        grid_add_styled(out, (cs_span){room, CS_MIN(size, sizeof room)}, STYLE_PLAIN);
    }
}

static void add_end(grid *out, json_value end, double (*outward)(double), const char *unbounded)
{
    if (end.type == JSON_NUMBER)
        grid_add(out, spell_number(end, outward).text);
    else
        grid_add(out, output_is_csv() ? "" : unbounded);
}

void grid_add_estimate(grid *out, json_value object)
{
    json_value low = json_get(object, "low");
    json_value high = json_get(object, "high");
    bool point = cs_span_equal(low.text, high.text); /* which rounding outward would widen */
    grid_add_json(out, json_get(object, "estimate"));
    add_end(out, low, point ? round : floor, "-inf");
    add_end(out, high, point ? round : ceil, "inf");
}

/* Spaces are owed until text follows them, so that no line ends in any. */
static void print_cell(const grid *out, size_t column, const char *cell, size_t *owed)
{
    text_style look = (text_style)cell[0];
    const char *text = cell + 1;
    size_t padding = out->widths[column] - width_of(text);
    bool right = out->layout[column] == 'r';
    *owed += right ? padding : 0;
    if (*text) {
        printf("%*s%s%s%s", (int)*owed, "", look ? style(look) : "", text,
               look ? style(STYLE_PLAIN) : "");
        *owed = 0;
    }
    *owed += (right ? 0 : padding) + COLUMN_GAP;
    if (!out->layout[column + 1]) {
        putchar('\n');
        *owed = 0;
    }
}

/*
 * A spreadsheet runs a cell that starts with one of these signs, quoted or not, unless an
 * apostrophe comes first. One that splits on semicolons finds a cell's start after each of those.
 */
static bool starts_formula(const char *text)
{
    text += strspn(text, " \"");
    return *text && strchr("=+-@", *text);
}

static void print_csv_text(const char *text)
{
    bool quoted = text[strcspn(text, ",;\" ")] != '\0';
    fputs(quoted ? "\"" : "", stdout);
    for (const char *at = text; *at; at++) {
        if ((at == text || at[-1] == ';') && starts_formula(at))
            putchar('\'');
        if (*at == '"')
            putchar('"');
        putchar(*at);
    }
    fputs(quoted ? "\"" : "", stdout);
}

/* Titles are in lower case, so that `send` finds the key's column by itself. */
static void print_csv_cell(const grid *out, size_t column, const char *cell)
{
    char kind = out->layout[column];
    const char *text = cell + 1;
    if (column > 0 && kind != 'b')
        putchar(',');
    if (cell[0] == STYLE_BOLD)
        while (*text)
            putchar(tolower((unsigned char)*text++));
    else if (kind == 'l')
        print_csv_text(text);
    else if (kind == 'r')
        fputs(text, stdout);
    if (!out->layout[column + 1])
        putchar('\n');
}

cs_status grid_print(grid *out, cs_error *error)
{
    bool failed = out->cells.failed;
    const char *cell = out->cells.data;
    size_t owed = 0;
    for (size_t i = 0; !failed && i < out->count; i++) {
        if (output_is_csv())
            print_csv_cell(out, i % strlen(out->layout), cell);
        else
            print_cell(out, i % strlen(out->layout), cell, &owed);
        cell += 1 + strlen(cell + 1) + 1;
    }
    cs_buf_free(&out->cells);
    return failed ? cs_fail_memory(error) : CS_OK;
}
