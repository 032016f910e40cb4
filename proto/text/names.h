/* The spelling of sketch names, durations, sizes and addresses. Errors quote the text at fault. */
#ifndef PROTO_TEXT_NAMES_H
#define PROTO_TEXT_NAMES_H

#include "common/base/error.h"

enum {
    NAME_MAX_SIZE = 128
};

static inline bool name_allows(char byte)
{
    static const bool allowed[256] = {
        ['A' ... 'Z'] = true, ['a' ... 'z'] = true, ['0' ... '9'] = true,
        ['_'] = true,         ['.'] = true,         ['-'] = true,
    };
    return allowed[(uint8_t)byte];
}

/* How many bytes at the start of `text` may stand in a name. */
static inline size_t name_prefix_size(cs_span text)
{
    size_t size = 0;
    while (size < text.size && name_allows(text.data[size]))
        size++;
    return size;
}

/* 1 to 128 of A-Za-z0-9_.- that do not start with a dot. */
cs_status name_check(cs_span name, cs_error *error);

/* A whole number and a unit: ms, s, m, h or d. At most 36500d. */
cs_status duration_parse(cs_span text, uint64_t *duration_ms, cs_error *error);

/* In the largest unit that keeps it whole. Returns `out`. */
const char *duration_format(char out[24], uint64_t duration_ms);

/* A number of bytes, with K, M, G or T (or KiB and so on) for powers of 1024. */
cs_status size_parse(cs_span text, uint64_t *size, cs_error *error);

/* "m61" or "m89". */
cs_status field_parse(cs_span text, cs_field *field, cs_error *error);
const char *field_name(cs_field field);

typedef struct address {
    char host[256]; /* a name or a numeric address, without brackets */
    uint16_t port;
} address;

/* HOST, HOST:PORT, [IPV6] or [IPV6]:PORT. */
cs_status address_parse(cs_span text, uint16_t default_port, address *out, cs_error *error);

#endif
