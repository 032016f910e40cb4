/*
 * Whole numbers as people write them: +3, 3.0, 1,200, 1.200,00, 1 200, (3), 1.2E+03.
 *
 * A number is read twice, with a point and with a comma for its decimal mark. If only one reading
 * is well formed, or both agree, that is the number. Both fit "1,200" and "1.200": the first is
 * 1200 unless semicolons hint at decimal commas, and otherwise the user must say.
 */
#include "proto/records/delta.h"

#include "common/base/text.h"
#include "proto/text/decimal.h"
#include "proto/text/scan.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    MAX_NUMBER_SIZE = 96
};

#define MINUS_SIGN "\xE2\x88\x92"

static bool parse_integer(const delta_rules *rules, cs_span text, int64_t *delta)
{
    return cs_parse_i64(text, delta) && !__builtin_mul_overflow(*delta, rules->scale, delta);
}

/* The whole part and the fraction are scaled apart, so that neither passes 128 bits. */
delta_result delta_parse_plain(const delta_rules *rules, cs_span text, int64_t *delta)
{
    if (parse_integer(rules, text, delta))
        return DELTA_OK;
    decimal number;
    if (!decimal_parse(text, &number))
        return DELTA_NOT_A_NUMBER;
    if (number.too_large)
        return DELTA_TOO_LARGE;
    __int128 fraction = number.units % DECIMAL_ONE * rules->scale;
    __int128 whole = number.units / DECIMAL_ONE * rules->scale + fraction / DECIMAL_ONE;
    if (whole < INT64_MIN || whole > INT64_MAX)
        return DELTA_TOO_LARGE;
    *delta = (int64_t)whole;
    return number.inexact || fraction % DECIMAL_ONE != 0 ? DELTA_FRACTION : DELTA_OK;
}

/* Removes -3, +3, the typographic minus, and the accountants' (3) and 3-. True if negative. */
static bool take_sign(cs_span *text)
{
    if (scan_accept(text, "-") || scan_accept(text, MINUS_SIGN))
        return true;
    if (scan_accept(text, "+") || text->size < 2)
        return false;
    char last = text->data[text->size - 1];
    bool negative = last == '-' || (last == ')' && scan_accept(text, "("));
    text->size -= negative;
    return negative;
}

static bool accept_group_mark(cs_span *rest, char decimal_mark)
{
    /* The last three are the no-break space, its narrow form, and the typographic apostrophe. */
    static const char *const marks[] = {" ", "'", "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x99"};
    for (size_t i = 0; i < CS_COUNT_OF(marks); i++)
        if (scan_accept(rest, marks[i]))
            return true;
    return scan_accept(rest, decimal_mark == '.' ? "," : ".");
}

/* Copies the whole part without its marks. Groups are of three digits, or as in 12,34,567. */
static char *copy_groups(char *out, cs_span *rest, char decimal_mark)
{
    cs_span group = scan_digits(rest);
    bool may_go_on = group.size >= 1 && group.size <= 3 && group.data[0] != '0';
    out = mempcpy(out, group.data, group.size);
    bool complete = true;
    while (accept_group_mark(rest, decimal_mark)) {
        group = scan_digits(rest);
        complete = group.size == 3;
        if (!may_go_on || !(complete || (group.size == 2 && group.data[-1] == ',')))
            return NULL;
        out = mempcpy(out, group.data, group.size);
    }
    return complete ? out : NULL;
}

static delta_result parse_with_mark(const delta_rules *rules, cs_span text, char decimal_mark,
                                    int64_t *delta)
{
    char plain[MAX_NUMBER_SIZE + 1] = {take_sign(&text) ? '-' : '+'};
    const char *start = text.data;
    char *end = copy_groups(plain + 1, &text, decimal_mark);
    bool grouped = end && end - (plain + 1) < text.data - start;
    if (!end || (grouped && scan_either(text, 'e', 'E') < text.size)) /* 1.200E+03 is 1200 */
        return DELTA_NOT_A_NUMBER;
    if (text.size > 0 && text.data[0] == decimal_mark) {
        *end++ = '.';
        text = cs_span_skip(text, 1);
    }
    end = mempcpy(end, text.data, text.size);
    return delta_parse_plain(rules, (cs_span){plain, (size_t)(end - plain)}, delta);
}

delta_result delta_parse(const delta_rules *rules, cs_span text, int64_t *delta)
{
    text = scan_trim(text);
    if (parse_integer(rules, text, delta))
        return DELTA_OK;
    if (text.size == 0 || text.size > MAX_NUMBER_SIZE)
        return DELTA_NOT_A_NUMBER;
    if (rules->decimal_mark)
        return parse_with_mark(rules, text, rules->decimal_mark, delta);

    int64_t other = 0;
    delta_result with_point = parse_with_mark(rules, text, '.', delta);
    delta_result with_comma = parse_with_mark(rules, text, ',', &other);
    if (with_point == DELTA_NOT_A_NUMBER) {
        *delta = other;
        return with_comma;
    }
    if (with_comma == DELTA_NOT_A_NUMBER || scan_either(text, '.', ',') == text.size)
        return with_point;
    bool thousands_comma = scan_for(text, ',') < text.size && !rules->semicolons;
    return thousands_comma ? with_point : DELTA_AMBIGUOUS;
}

/* From 100 up, since the next price after 12.50 may be 7.25. */
const char *delta_scale_for(char out[24], const delta_rules *rules, cs_span text)
{
    delta_rules tried = *rules;
    if (!tried.decimal_mark && scan_for(text, ',') == text.size)
        tried.decimal_mark = '.';
    for (tried.scale = 100; tried.scale < DECIMAL_ONE; tried.scale *= 10)
        if (tried.scale > rules->scale &&
            delta_parse(&tried, text, &(int64_t){0}) != DELTA_FRACTION)
            break;
    snprintf(out, 24, "%" PRId64, tried.scale);
    return out;
}

bool delta_accept(report *to, const delta_rules *rules, delta_result result, cs_span text)
{
    if (result == DELTA_OK)
        return true;
    if (text.size == 0)
        return report_bad_row(to, "the delta is empty");
    if (result == DELTA_FRACTION)
        return report_bad_row(to, "delta \"%s\" is not a whole number; count smaller units with %s",
                              CS_SHOW(text),
                              OPTION(to, "scale", delta_scale_for((char[24]){0}, rules, text)));
    if (result == DELTA_AMBIGUOUS)
        return report_bad_row(to, "delta \"%s\" may have thousands or decimals; give %s or %s",
                              CS_SHOW(text), OPTION(to, "decimal", "point"),
                              OPTION(to, "decimal", "comma"));
    return report_bad_row(to, "delta \"%s\" %s", CS_SHOW(text),
                          result == DELTA_TOO_LARGE ? "does not fit in 64 bits"
                                                    : "is not a number");
}
