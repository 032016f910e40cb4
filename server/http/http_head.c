#include "server/http/http_head.h"

#include "common/base/text.h"
#include "proto/text/scan.h"

#include <arpa/inet.h>

static const struct {
    const char *name;
    size_t offset;
} known[] = {
    {"Authorization", offsetof(http_head, authorization)},
    {"Content-Encoding", offsetof(http_head, content_encoding)},
    {"Content-Length", offsetof(http_head, content_length)},
    {"Content-Type", offsetof(http_head, content_type)},
    {"Host", offsetof(http_head, host)},
    {"Idempotency-Key", offsetof(http_head, idempotency_key)},
    {"Origin", offsetof(http_head, origin)},
    {"Sec-Fetch-Site", offsetof(http_head, fetch_site)},
    {"Transfer-Encoding", offsetof(http_head, transfer_encoding)},
};

static bool says(cs_span text, const char *word)
{
    return scan_same_letters(text, cs_span_of(word));
}

typedef struct collector {
    http_head *head;
    const char *repeated;
} collector;

static enum MHD_Result collect(void *context, enum MHD_ValueKind kind, const char *name,
                               size_t name_size, const char *value, size_t value_size)
{
    (void)kind;
    collector *into = context;
    for (size_t i = 0; i < CS_COUNT_OF(known); i++) {
        if (!says((cs_span){name, name_size}, known[i].name))
            continue;
        cs_span *field = (void *)((char *)into->head + known[i].offset);
        if (field->data)
            into->repeated = known[i].name;
        *field = scan_trim((cs_span){value ? value : "", value_size});
    }
    return MHD_YES;
}

/* libmicrohttpd lets these through, though a proxy in front might end the request elsewhere. */
static cs_status read_framing(http_head *head, cs_error *error)
{
    bool chunked = head->transfer_encoding.data;
    if (chunked && head->content_length.data)
        return cs_fail(error, CS_INVALID, "give Content-Length or Transfer-Encoding, not both");
    if (chunked && !says(head->transfer_encoding, "chunked"))
        return cs_fail(error, CS_INVALID, "Transfer-Encoding must be chunked, not \"%s\"",
                       CS_SHOW(head->transfer_encoding));
    if (head->content_length.data && !cs_parse_u64(head->content_length, &head->body_size))
        return cs_fail(error, CS_INVALID, "Content-Length must be a number, not \"%s\"",
                       CS_SHOW(head->content_length));
    head->has_body = chunked || head->body_size > 0;
    return CS_OK;
}

cs_status http_head_read(struct MHD_Connection *connection, http_head *head, cs_error *error)
{
    *head = (http_head){.has_body = true}; /* until the framing is known to be sound */
    collector into = {.head = head};
    MHD_get_connection_values_n(connection, MHD_HEADER_KIND, collect, &into);
    if (into.repeated)
        return cs_fail(error, CS_INVALID, "the header %s is given more than once", into.repeated);
    if (read_framing(head, error))
        return CS_INVALID;
    if (head->idempotency_key.data && head->idempotency_key.size == 0)
        return cs_fail(error, CS_INVALID, "the Idempotency-Key is empty");

    cs_span encoding = head->content_encoding;
    bool gzip = says(encoding, "gzip") || says(encoding, "x-gzip");
    head->magic = gzip ? "\x1F\x8B" : says(encoding, "zstd") ? "\x28\xB5\x2F\xFD" : NULL;
    if (encoding.size > 0 && !head->magic && !says(encoding, "identity"))
        return cs_fail(error, CS_UNSUPPORTED, "Content-Encoding must be gzip or zstd, not \"%s\"",
                       CS_SHOW(encoding));
    return CS_OK;
}

cs_span http_head_token(const http_head *head)
{
    cs_span rest = head->authorization;
    return says(scan_word(&rest), "Bearer") ? scan_trim(rest) : cs_span_of("");
}

/* Either scheme will do, since a proxy in front may speak TLS for the daemon. */
static bool origin_is_host(cs_span origin, cs_span host)
{
    return (scan_accept(&origin, "http://") || scan_accept(&origin, "https://")) &&
           scan_same_letters(origin, host);
}

cs_status http_head_check_origin(const http_head *head, cs_error *error)
{
    if (head->origin.data && !origin_is_host(head->origin, head->host))
        return cs_fail(error, CS_FORBIDDEN, "the Origin \"%s\" is not the Host \"%s\"",
                       CS_SHOW(head->origin), CS_SHOW(head->host));
    /* A browser names no Origin when a page only follows a link or loads an image. */
    cs_span site = head->fetch_site;
    if (site.data && !says(site, "same-origin") && !says(site, "none"))
        return cs_fail(error, CS_FORBIDDEN, "a page of another origin may not call this daemon");
    return CS_OK;
}

static bool host_is_known(const char *host, const string_list *allowed)
{
    struct in6_addr numeric;
    if (inet_pton(AF_INET, host, &numeric) == 1 || inet_pton(AF_INET6, host, &numeric) == 1 ||
        says(cs_span_of(host), "localhost"))
        return true;
    for (size_t i = 0; i < allowed->count; i++)
        if (says(cs_span_of(host), allowed->items[i]))
            return true;
    return false;
}

cs_status http_head_check_host(const http_head *head, const string_list *allowed, cs_error *error)
{
    address named;
    if (!head->host.data) /* no browser leaves it out */
        return CS_OK;
    if (address_parse(head->host, 0, &named, NULL))
        return cs_fail(error, CS_FORBIDDEN, "the Host \"%s\" is no address", CS_SHOW(head->host));
    if (host_is_known(named.host, allowed))
        return CS_OK;
    return cs_fail(error, CS_FORBIDDEN,
                   "a daemon without tokens answers to the Host %s only with --allow-host %s",
                   named.host, named.host);
}
