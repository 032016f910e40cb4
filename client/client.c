/* A client's life and settings. */
#include "client/client.h"

#include <stdlib.h>

enum {
    DEFAULT_TIMEOUT_MS = 30000,
    DEFAULT_MAX_PENDING_BYTES = 32 << 20,
    MAX_TOKEN_SIZE = 512 /* as in the daemon's token file */
};

cs_status skc_new(const char *server, skc_client **client, cs_error *error)
{
    *client = NULL;
    address parsed;
    cs_status status = address_parse(cs_span_of(server ? server : CLIENT_DEFAULT_SERVER),
                                     CLIENT_DEFAULT_PORT, &parsed, error);
    if (status != CS_OK)
        return status;
    skc_client *made = calloc(1, sizeof *made);
    if (!made)
        return cs_fail_memory(error);
    made->talk.server = parsed;
    made->talk.due.timeout_ms = DEFAULT_TIMEOUT_MS;
    made->talk.max_pending_bytes = DEFAULT_MAX_PENDING_BYTES;
    *client = made;
    return CS_OK;
}

void skc_free(skc_client *client)
{
    if (!client)
        return;
    session_end(&client->talk);
    batchers_free(&client->waiting);
    channel_close(&client->datagram_channel);
    cs_buf_free(&client->datagram);
    cs_buf_free(&client->results);
    cs_buf_free(&client->names);
    free(client);
}

cs_status skc_set_token(skc_client *client, const char *token, cs_error *error)
{
    size_t size = token ? strlen(token) : 0;
    if (size == 0 || size > MAX_TOKEN_SIZE)
        return cs_fail(error, CS_INVALID, "a token has 1 to %d bytes, not %zu", MAX_TOKEN_SIZE,
                       size);
    char *copy = malloc(size + 1);
    if (!copy)
        return cs_fail_memory(error);
    free(client->talk.token);
    client->talk.token = memcpy(copy, token, size + 1);
    return CS_OK;
}

static cs_status check_transport(const skc_client *client, bool tls, bool udp, cs_error *error)
{
    if (client->talk.max_payload || client->datagram_channel.open || skc_pending(client) > 0)
        return cs_fail(error, CS_CONFLICT, "choose TLS or UDP before the first update or query");
    if (tls && udp)
        return cs_fail(error, CS_CONFLICT, "TLS cannot protect updates that are sent over UDP");
    return CS_OK;
}

cs_status skc_set_tls(skc_client *client, const char *ca_file, cs_error *error)
{
    tls_client *tls = NULL;
    cs_status status = check_transport(client, true, client->udp, error);
    if (status == CS_OK)
        status = tls_new(ca_file, &tls, error);
    if (status != CS_OK)
        return status;
    tls_free(client->talk.tls);
    client->talk.tls = tls;
    return CS_OK;
}

cs_status skc_set_udp(skc_client *client, cs_error *error)
{
    cs_status status = check_transport(client, client->talk.tls != NULL, true, error);
    if (status == CS_OK)
        client->udp = true;
    return status;
}

void skc_set_timeout(skc_client *client, uint32_t timeout_ms)
{
    client->talk.due.timeout_ms = timeout_ms;
}

void skc_set_max_pending(skc_client *client, size_t bytes)
{
    client->talk.max_pending_bytes = bytes;
}

void client_set_wait_hook(skc_client *client, int (*hook)(void *context), void *context)
{
    client->talk.due.hook = hook;
    client->talk.due.context = context;
}

uint64_t skc_expired(const skc_client *client)
{
    const session *talk = &client->talk;
    return CS_MIN(talk->expired_earlier + talk->expired, talk->box.acknowledged_updates);
}

uint64_t skc_acknowledged(const skc_client *client)
{
    return client->talk.box.acknowledged_updates;
}

uint64_t skc_pending(const skc_client *client)
{
    return client->waiting_updates + client->datagram_updates + client->talk.box.pending_updates;
}
