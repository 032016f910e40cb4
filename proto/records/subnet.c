#include "proto/records/subnet.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

#include <arpa/inet.h>

enum {
    IPV4_SIZE = 4,
    IPV6_SIZE = 16,
    USUAL_IPV6_BITS = 48
};

static bool parse_bits(cs_span text, unsigned most, unsigned *bits)
{
    uint64_t number;
    text = scan_trim(text);
    scan_accept(&text, "/");
    if (!cs_parse_u64(text, &number) || number > most)
        return false;
    *bits = (unsigned)number;
    return true;
}

bool subnet_parse_sizes(cs_span text, subnet_sizes *sizes)
{
    *sizes = (subnet_sizes){.wanted = true, .ipv6_bits = USUAL_IPV6_BITS};
    return parse_bits(scan_take(&text, scan_for(text, ',')), 8 * IPV4_SIZE, &sizes->ipv4_bits) &&
           (!scan_accept(&text, ",") || parse_bits(text, 8 * IPV6_SIZE, &sizes->ipv6_bits));
}

/* Nothing, or a port after a colon, or after a dot as tcpdump writes it. */
static bool is_port_suffix(cs_span rest)
{
    uint64_t port;
    return rest.size == 0 || ((scan_accept(&rest, ":") || scan_accept(&rest, ".")) &&
                              cs_parse_u64(rest, &port) && port <= UINT16_MAX);
}

static bool parse_ipv4(cs_span text, uint8_t bytes[IPV4_SIZE])
{
    for (size_t i = 0; i < IPV4_SIZE; i++) {
        uint64_t number;
        if (i > 0 && !scan_accept(&text, "."))
            return false;
        cs_span digits = scan_digits(&text);
        if (digits.size > 3 || !cs_parse_u64(digits, &number) || number > UINT8_MAX)
            return false;
        bytes[i] = (uint8_t)number;
    }
    return is_port_suffix(text);
}

/* Without the interface that may follow a %. */
static bool parse_bare_ipv6(cs_span text, uint8_t bytes[IPV6_SIZE])
{
    char terminated[INET6_ADDRSTRLEN];
    text.size = scan_for(text, '%');
    if (text.size == 0 || text.size >= sizeof terminated || memchr(text.data, 0, text.size))
        return false;
    *(char *)mempcpy(terminated, text.data, text.size) = 0;
    return inet_pton(AF_INET6, terminated, bytes) == 1;
}

/* With no brackets, the last number is a port only if it cannot be part of the address. */
static bool parse_ipv6(cs_span text, uint8_t bytes[IPV6_SIZE])
{
    if (scan_accept(&text, "[")) {
        cs_span address = scan_take(&text, scan_for(text, ']'));
        return scan_accept(&text, "]") && is_port_suffix(text) && parse_bare_ipv6(address, bytes);
    }
    if (parse_bare_ipv6(text, bytes))
        return true;
    size_t size = text.size;
    while (size > 0 && scan_is_digit(text.data[size - 1]))
        size--;
    return size > 0 && is_port_suffix(cs_span_skip(text, size - 1)) &&
           parse_bare_ipv6((cs_span){text.data, size - 1}, bytes);
}

static void keep_prefix(uint8_t *bytes, size_t size, unsigned bits)
{
    for (size_t i = 0; i < size; i++, bits -= CS_MIN(bits, 8))
        bytes[i] &= (uint8_t)(0xFF00 >> CS_MIN(bits, 8));
}

/* Of at most three digits. printf would take longer than all else that a row needs. */
static char *put_number(char *out, unsigned number)
{
    if (number >= 100)
        *out++ = (char)('0' + number / 100);
    if (number >= 10)
        *out++ = (char)('0' + number / 10 % 10);
    *out++ = (char)('0' + number % 10);
    return out;
}

static char *put_ipv4_network(char *out, uint8_t bytes[IPV4_SIZE], unsigned bits)
{
    keep_prefix(bytes, IPV4_SIZE, bits);
    for (size_t i = 0; i < IPV4_SIZE; i++) {
        out = put_number(out, bytes[i]);
        *out++ = i + 1 < IPV4_SIZE ? '.' : '/';
    }
    return put_number(out, bits);
}

static char *put_ipv6_network(char *out, uint8_t bytes[IPV6_SIZE], unsigned bits)
{
    keep_prefix(bytes, IPV6_SIZE, bits);
    inet_ntop(AF_INET6, bytes, out, INET6_ADDRSTRLEN);
    return put_number(stpcpy(out + strlen(out), "/"), bits);
}

bool subnet_of(const subnet_sizes *sizes, cs_span *text, char room[SUBNET_MAX_SIZE])
{
    static const uint8_t mapped[IPV6_SIZE - IPV4_SIZE] = {[10] = 0xFF, [11] = 0xFF};
    uint8_t bytes[IPV6_SIZE];
    uint8_t *ipv4 = bytes + sizeof mapped;
    bool is_ipv4 = parse_ipv4(*text, ipv4);
    if (!is_ipv4 && !parse_ipv6(*text, bytes))
        return false;
    const char *end = is_ipv4 || memcmp(bytes, mapped, sizeof mapped) == 0
                          ? put_ipv4_network(room, ipv4, sizes->ipv4_bits)
                          : put_ipv6_network(room, bytes, sizes->ipv6_bits);
    *text = (cs_span){room, (size_t)(end - room)};
    return true;
}
