#include "proto/text/names.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#define DAY_MS UINT64_C(86400000)
#define MAX_DURATION_MS (36500 * DAY_MS)

static const struct {
    const char *name;
    uint64_t ms;
} time_units[] = {{"d", DAY_MS}, {"h", 3600000}, {"m", 60000}, {"s", 1000}, {"ms", 1}};

cs_status name_check(cs_span name, cs_error *error)
{
    if (name.size == 0)
        return cs_fail(error, CS_INVALID, "the sketch name is empty");
    if (name.size > NAME_MAX_SIZE)
        return cs_fail(error, CS_INVALID, "sketch name \"%s\" is longer than %d characters",
                       CS_SHOW(name), NAME_MAX_SIZE);
    if (name.data[0] == '.')
        return cs_fail(error, CS_INVALID, "sketch name \"%s\" starts with a dot", CS_SHOW(name));
    if (name_prefix_size(name) < name.size)
        return cs_fail(error, CS_INVALID,
                       "sketch name \"%s\" may hold only A-Z, a-z, 0-9, '_', '.' and '-'",
                       CS_SHOW(name));
    return CS_OK;
}

/* Splits "90s" into its digits and its unit. */
static cs_span split_unit(cs_span text, cs_span *unit)
{
    size_t size = 0;
    while (size < text.size && text.data[size] >= '0' && text.data[size] <= '9')
        size++;
    *unit = cs_span_skip(text, size);
    return (cs_span){text.data, size};
}

cs_status duration_parse(cs_span text, uint64_t *duration_ms, cs_error *error)
{
    cs_span unit;
    cs_span digits = split_unit(text, &unit);
    for (size_t i = 0; digits.size > 0 && i < CS_COUNT_OF(time_units); i++) {
        if (!cs_span_is(unit, time_units[i].name))
            continue;
        uint64_t count;
        if (!cs_parse_u64(digits, &count) || count > MAX_DURATION_MS / time_units[i].ms)
            return cs_fail(error, CS_INVALID, "duration \"%s\" is over 36500d", CS_SHOW(text));
        *duration_ms = count * time_units[i].ms;
        return CS_OK;
    }
    return cs_fail(error, CS_INVALID,
                   "\"%s\" is not a duration: give a whole number and ms, s, m, h or d, as in 90s",
                   CS_SHOW(text));
}

const char *duration_format(char out[24], uint64_t duration_ms)
{
    size_t i = 0;
    while (duration_ms % time_units[i].ms != 0)
        i++;
    snprintf(out, 24, "%" PRIu64 "%s", duration_ms / time_units[i].ms,
             duration_ms ? time_units[i].name : "s");
    return out;
}

static bool size_unit_shift(cs_span unit, unsigned *shift)
{
    static const char *const spellings[][3] = {
        {"", "B", "B"},     {"K", "KB", "KiB"}, {"M", "MB", "MiB"},
        {"G", "GB", "GiB"}, {"T", "TB", "TiB"},
    };
    for (unsigned power = 0; power < CS_COUNT_OF(spellings); power++) {
        for (size_t i = 0; i < CS_COUNT_OF(spellings[power]); i++) {
            const char *name = spellings[power][i];
            *shift = 10 * power;
            if (unit.size == strlen(name) && strncasecmp(unit.data, name, unit.size) == 0)
                return true;
        }
    }
    return false;
}

cs_status size_parse(cs_span text, uint64_t *size, cs_error *error)
{
    cs_span unit;
    cs_span digits = split_unit(text, &unit);
    unsigned shift;
    uint64_t count;
    if (digits.size == 0 || !size_unit_shift(unit, &shift))
        return cs_fail(error, CS_INVALID,
                       "\"%s\" is not a size: give a whole number of bytes, or of K, M, G or T",
                       CS_SHOW(text));
    if (!cs_parse_u64(digits, &count) || count > UINT64_MAX >> shift)
        return cs_fail(error, CS_INVALID, "size \"%s\" does not fit in 64 bits", CS_SHOW(text));
    *size = count << shift;
    return CS_OK;
}

cs_status field_parse(cs_span text, cs_field *field, cs_error *error)
{
    if (!cs_span_is(text, "m61") && !cs_span_is(text, "m89"))
        return cs_fail(error, CS_INVALID, "field \"%s\" is neither m61 nor m89", CS_SHOW(text));
    *field = cs_span_is(text, "m61") ? CS_M61 : CS_M89;
    return CS_OK;
}

const char *field_name(cs_field field)
{
    return field == CS_M89 ? "m89" : "m61";
}

/* Sets `rest` to what follows the host. Returns false if a bracket is left open. */
static bool split_host(cs_span text, cs_span *host, cs_span *rest)
{
    bool bracketed = text.size > 0 && text.data[0] == '[';
    cs_span inner = cs_span_skip(text, bracketed);
    size_t size = 0;
    while (size < inner.size && inner.data[size] != (bracketed ? ']' : ':'))
        size++;
    if (bracketed && size == inner.size)
        return false;
    *host = (cs_span){inner.data, size};
    *rest = cs_span_skip(inner, size + bracketed);
    return true;
}

static bool host_valid(cs_span host)
{
    for (size_t i = 0; i < host.size; i++)
        if (!name_allows(host.data[i]) && host.data[i] != ':' && host.data[i] != '%')
            return false;
    return host.size > 0;
}

cs_status address_parse(cs_span text, uint16_t default_port, address *out, cs_error *error)
{
    cs_span host;
    cs_span rest;
    if (!split_host(text, &host, &rest) || !host_valid(host) || host.size >= sizeof out->host ||
        (rest.size > 0 && (rest.data[0] != ':' || memchr(rest.data + 1, ':', rest.size - 1) ||
                           memchr(rest.data, '/', rest.size))))
        return cs_fail(error, CS_INVALID,
                       "\"%s\" is not an address: give HOST, HOST:PORT or [IPV6]:PORT",
                       CS_SHOW(text));
    uint64_t port = default_port;
    if (rest.size > 0 && (!cs_parse_u64(cs_span_skip(rest, 1), &port) || port > UINT16_MAX))
        return cs_fail(error, CS_INVALID, "the port of \"%s\" is not a number from 0 to 65535",
                       CS_SHOW(text));
    *out = (address){.port = (uint16_t)port};
    memcpy(out->host, host.data, host.size);
    return CS_OK;
}
