/* The one call that every query goes through: an HTTP request, carried by a frame. */
#include "client/client.h"
#include "client/replies.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

enum {
    FIRST_ERROR_STATUS = 400,
    KEY_DIGITS = 32
};

/* With a key of its own, a change that is sent twice is made once. */
static cs_status draw_idempotency_key(char key[KEY_DIGITS + 1], cs_error *error)
{
    uint64_t words[2];
    if (getentropy(words, sizeof words) != 0)
        return cs_fail(error, CS_UNSUPPORTED, "the system gives no random bytes");
    snprintf(key, KEY_DIGITS + 1, "%016" PRIx64 "%016" PRIx64, words[0], words[1]);
    return CS_OK;
}

static cs_status check_size(const char *what, cs_span text, cs_error *error)
{
    if (text.size > UINT16_MAX)
        return cs_fail(error, CS_TOO_LARGE, "the request's %s has %zu bytes; the limit is %d", what,
                       text.size, UINT16_MAX);
    return CS_OK;
}

cs_status skc_request(skc_client *client, const char *method, const char *target,
                      const char *content_type, const void *body, size_t body_size,
                      skc_response *response, cs_error *error)
{
    *response = (skc_response){.body = ""};
    char key[KEY_DIGITS + 1] = "";
    cs_status status = strcmp(method, "GET") == 0 ? CS_OK : draw_idempotency_key(key, error);
    const frame_request request = {cs_span_of(method), cs_span_of(target),
                                   cs_span_of(content_type ? content_type : ""), cs_span_of(key),
                                   (cs_span){body, body_size}};
    if (status == CS_OK)
        status = check_size("target", request.target, error);
    if (status == CS_OK)
        status = skc_flush(client, error);
    if (status == CS_OK)
        status = session_call(&client->talk, &request, error);
    if (status != CS_OK)
        return status;

    cs_reader reader = {.rest = cs_buf_span(&client->talk.response)};
    response->http_status = cs_read_u16(&reader);
    response->body = reader.rest.data;
    response->body_size = reader.rest.size;
    return response->http_status < FIRST_ERROR_STATUS ? CS_OK : reply_read_error(response, error);
}
