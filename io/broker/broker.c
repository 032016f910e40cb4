#include "io/broker/broker.h"

#include "common/base/text.h"
#include "proto/text/names.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    DEFAULT_PORT = 4222,
    MAX_SERVERS = 64
};

static bool take_prefix(cs_span *text, const char *prefix)
{
    size_t size = strlen(prefix);
    bool found = text->size >= size && memcmp(text->data, prefix, size) == 0;
    *text = cs_span_skip(*text, found ? size : 0);
    return found;
}

static bool read_url(const char *url, bool *secure)
{
    cs_span rest = cs_span_of(url);
    if (take_prefix(&rest, "tls://"))
        *secure = true;
    else if (!take_prefix(&rest, "nats://") && strstr(url, "://"))
        return false;
    const char *at_sign = strrchr(rest.data, '@');
    if (at_sign)
        rest = cs_span_of(at_sign + 1);
    return address_parse(rest, DEFAULT_PORT, &(address){0}, NULL) == CS_OK;
}

/* Cuts `list` up in place. */
static cs_status set_servers(natsOptions *options, char *list, bool *secure, cs_error *error)
{
    const char *urls[MAX_SERVERS];
    int count = 0;
    while (list) {
        if (count == MAX_SERVERS)
            return cs_fail(error, CS_INVALID, "--nats takes at most %d URLs", MAX_SERVERS);
        urls[count] = strsep(&list, ",");
        if (!read_url(urls[count++], secure))
            return cs_fail(error, CS_INVALID,
                           "--nats: URL %d is not [nats://|tls://][USER:PASSWORD@]HOST[:PORT]",
                           count);
    }
    return natsOptions_SetServers(options, urls, count) ? cs_fail_memory(error) : CS_OK;
}

/* Without a handler, libnats would print these. broker_fail finds them on the connection. */
static void ignore_error(natsConnection *connection, natsSubscription *subscription,
                         natsStatus failure, void *context)
{
    (void)connection;
    (void)subscription;
    (void)failure;
    (void)context;
}

static natsStatus set_conduct(natsOptions *options, const char *client_name)
{
    natsStatus status = natsOptions_SetName(options, client_name);
    if (status == NATS_OK)
        status = natsOptions_SetAllowReconnect(options, false);
    if (status == NATS_OK)
        status = natsOptions_SetTimeout(options, BROKER_TIMEOUT_MS);
    if (status == NATS_OK)
        status = natsOptions_SetWriteDeadline(options, BROKER_TIMEOUT_MS);
    if (status == NATS_OK)
        status = natsOptions_SetSendAsap(options, true);
    return status == NATS_OK ? natsOptions_SetErrorHandler(options, ignore_error, NULL) : status;
}

static natsStatus set_security(natsOptions *options, const broker_access *access, bool secure)
{
    natsStatus status = NATS_OK;
    if (secure || access->authorities || access->certificate)
        status = natsOptions_SetSecure(options, true);
    if (status == NATS_OK && access->authorities)
        status = natsOptions_LoadCATrustedCertificates(options, access->authorities);
    if (status == NATS_OK && access->certificate)
        status = natsOptions_LoadCertificatesChain(options, access->certificate, access->key);
    if (status == NATS_OK && access->credentials)
        status = natsOptions_SetUserCredentialsFromFiles(options, access->credentials, NULL);
    return status;
}

static cs_status check_files(const broker_access *access, cs_error *error)
{
    if (!access->certificate != !access->key)
        return cs_fail(error, CS_INVALID, "--nats-cert and --nats-key go together");
    const char *paths[] = {access->credentials, access->authorities, access->certificate,
                           access->key};
    for (size_t i = 0; i < CS_COUNT_OF(paths); i++)
        if (paths[i] && euidaccess(paths[i], R_OK) != 0)
            return cs_fail(error, CS_INVALID, "cannot read %s: %s", CS_SHOW(cs_span_of(paths[i])),
                           strerror(errno));
    return CS_OK;
}

static cs_status fill_options(natsOptions *options, const broker_access *access,
                              const char *client_name, cs_error *error)
{
    bool secure = false;
    char *list = strdup(access->urls);
    cs_status status = list ? set_servers(options, list, &secure, error) : cs_fail_memory(error);
    free(list);
    if (status != CS_OK)
        return status;
    natsStatus failure = set_conduct(options, client_name);
    if (failure == NATS_OK)
        failure = set_security(options, access, secure);
    return failure ? broker_fail(NULL, failure, "prepare a connection to NATS", error) : CS_OK;
}

cs_status broker_options(const broker_access *access, const char *client_name, natsOptions **out,
                         cs_error *error)
{
    *out = NULL;
    cs_status status = check_files(access, error);
    if (status != CS_OK)
        return status;
    /* By default its locks spin first, which only delays a holder that shares the core. */
    if (nats_Open(0) != NATS_OK || natsOptions_Create(out) != NATS_OK)
        return cs_fail_memory(error);
    status = fill_options(*out, access, client_name, error);
    if (status != CS_OK) {
        natsOptions_Destroy(*out);
        *out = NULL;
    }
    return status;
}

static bool is_word(cs_span text)
{
    for (size_t i = 0; i < text.size; i++)
        if ((uint8_t)text.data[i] <= ' ' || strchr(".*>\"\\\x7F", text.data[i]))
            return false;
    return text.size > 0 && cs_utf8_valid(text);
}

static bool is_subject(const char *text, bool wildcards)
{
    for (const char *at = text;; at++) {
        cs_span token = {at, strcspn(at, ".")};
        at += token.size;
        bool wild = cs_span_is(token, "*") || (cs_span_is(token, ">") && *at == '\0');
        if (wild ? !wildcards : !is_word(token))
            return false;
        if (*at == '\0')
            return true;
    }
}

static cs_status judge(const char *text, bool valid, const char *kind, cs_error *error)
{
    if (strlen(text) > BROKER_MAX_SUBJECT_SIZE)
        return cs_fail(error, CS_INVALID, "a %s has at most %d bytes", kind,
                       BROKER_MAX_SUBJECT_SIZE);
    if (!valid)
        return cs_fail(error, CS_INVALID, "\"%s\" is not a %s", CS_SHOW(cs_span_of(text)), kind);
    return CS_OK;
}

cs_status broker_check_stream(const char *name, cs_error *error)
{
    return judge(name, is_word(cs_span_of(name)), "stream's name", error);
}

cs_status broker_check_subject(const char *subject, cs_error *error)
{
    return judge(subject, is_subject(subject, false), "subject without wildcards", error);
}

cs_status broker_check_filter(const char *filter, cs_error *error)
{
    return judge(filter, is_subject(filter, true), "subject filter", error);
}

static cs_status status_of(natsStatus failure)
{
    if (failure == NATS_CONNECTION_AUTH_FAILED)
        return CS_UNAUTHORIZED;
    if (failure == NATS_NOT_PERMITTED)
        return CS_FORBIDDEN;
    return failure == NATS_TIMEOUT ? CS_TIMEOUT : CS_NETWORK;
}

/* libnats puts "(file.c:line): " before its words, and has none for some failures. */
static const char *last_words(natsStatus failure)
{
    natsStatus last = NATS_OK;
    const char *text = nats_GetLastError(&last);
    if (!text || last != failure)
        return natsStatus_GetText(failure);
    const char *place_end = text[0] == '(' ? strstr(text, "): ") : NULL;
    text = place_end ? place_end + strlen("): ") : text;
    return *text ? text : natsStatus_GetText(failure);
}

cs_status broker_fail(natsConnection *connection_or_null, natsStatus failure, const char *deed,
                      cs_error *error)
{
    /* The broker answers a forbidden request only with an error on the whole connection. */
    const char *cause = NULL;
    if (connection_or_null &&
        natsConnection_GetLastError(connection_or_null, &cause) == NATS_NOT_PERMITTED)
        failure = NATS_NOT_PERMITTED;
    else
        cause = last_words(failure);
    return cs_fail(error, status_of(failure), "cannot %s: %s", deed, CS_SHOW(cs_span_of(cause)));
}

void broker_finish(void)
{
    nats_CloseAndWait(BROKER_TIMEOUT_MS);
}
