#include "proto/text/decimal.h"

#include "proto/text/scan.h"

enum {
    PLACES = 18,
    MAX_DIGITS = PLACES + 19,
    EXPONENT_CAP = 1000000000 /* more than any text has digits */
};

static bool accept_sign(cs_span *rest)
{
    return !scan_accept(rest, "+") && scan_accept(rest, "-");
}

static bool read_exponent(cs_span *rest, int64_t *exponent)
{
    *exponent = 0;
    if (!scan_accept(rest, "e") && !scan_accept(rest, "E"))
        return true;
    bool negative = accept_sign(rest);
    cs_span digits = scan_digits(rest);
    for (size_t i = 0; i < digits.size && *exponent < EXPONENT_CAP; i++)
        *exponent = *exponent * 10 + (digits.data[i] - '0');
    if (negative)
        *exponent = -*exponent;
    return digits.size > 0;
}

/* `*places` counts the digits that `units` has still to take. */
static void add_digits(decimal *number, cs_span digits, int64_t *places)
{
    for (size_t i = 0; i < digits.size; i++, --*places) {
        int digit = digits.data[i] - '0';
        if (*places > MAX_DIGITS)
            number->too_large |= digit != 0;
        else if (*places > 0)
            number->units = number->units * 10 + digit;
        else
            number->inexact |= digit != 0;
    }
}

bool decimal_parse(cs_span text, decimal *number)
{
    bool negative = accept_sign(&text);
    cs_span whole = scan_digits(&text);
    cs_span fraction = scan_accept(&text, ".") ? scan_digits(&text) : (cs_span){0};
    int64_t exponent;
    if (whole.size + fraction.size == 0 || !read_exponent(&text, &exponent) || text.size > 0)
        return false;

    *number = (decimal){0};
    int64_t places = (int64_t)whole.size + exponent + PLACES;
    add_digits(number, whole, &places);
    add_digits(number, fraction, &places);
    for (; places > 0 && number->units != 0; places--)
        number->units *= 10;
    if (negative)
        number->units = -number->units;
    return true;
}
