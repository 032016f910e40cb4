#include "client/cli/bench/transport.h"

#include "client/client.h"
#include "common/base/text.h"

#include <poll.h>

enum {
    WRITE_SIZE = 1 << 16
};

static cs_status binary_open(carrier *line, cs_error *error)
{
    return session_register(&line->client->talk, error);
}

static cs_status binary_put(carrier *line, const workload *load, const turn *at, cs_error *error)
{
    return client_add_batch(line->client, load->sketches[at->sketch], &at->batch, &(size_t){0},
                            error);
}

static cs_status binary_push(carrier *line, cs_error *error)
{
    return skc_push(line->client, error);
}

static cs_status binary_finish(carrier *line, cs_error *error)
{
    return skc_flush(line->client, error);
}

static cs_status await(carrier *line, short events, cs_error *error)
{
    deadline *due = &line->client->talk.due;
    deadline_renew(due);
    if (!deadline_poll(due, line->chan.fd, events, UINT64_MAX))
        return cs_fail(error, CS_TIMEOUT, "the daemon did not answer in time");
    return CS_OK;
}

static cs_status lines_open(carrier *line, cs_error *error)
{
    session *talk = &line->client->talk;
    session_disconnect(talk);
    deadline_renew(&talk->due);
    cs_status status = channel_open_tcp(&line->chan, &talk->server, &talk->due, error);
    if (status == CS_OK && talk->tls)
        status = channel_secure(&line->chan, talk->tls, talk->server.host, &talk->due, error);
    if (talk->token)
        cs_buf_printf(&line->lines, "@AUTH %s\n", talk->token);
    return status;
}

static cs_status write_lines(carrier *line, cs_error *error)
{
    cs_span rest = cs_buf_span(&line->lines);
    cs_status status = line->lines.failed ? cs_fail_memory(error) : CS_OK;
    while (status == CS_OK && rest.size > 0) {
        size_t written = 0;
        status = channel_write(&line->chan, rest, &written, error);
        rest = cs_span_skip(rest, written);
        if (status == CS_OK && rest.size > 0)
            status = await(line, POLLOUT, error);
    }
    line->lines.size = 0;
    return status;
}

static cs_status lines_put(carrier *line, const workload *load, const turn *at, cs_error *error)
{
    workload_put_lines(load, at, &line->lines);
    return line->lines.size < WRITE_SIZE ? CS_OK : write_lines(line, error);
}

static cs_status lines_push(carrier *line, cs_error *error)
{
    cs_buf_printf(&line->lines, "SYNC\n");
    return write_lines(line, error);
}

/* The reply starts with OK unless a line was refused. */
static cs_status lines_finish(carrier *line, cs_error *error)
{
    cs_buf *reply = &line->lines;
    const char *end = NULL;
    while (!end && reply->size < WRITE_SIZE) {
        if (await(line, POLLIN, error) || channel_read(&line->chan, reply, error))
            return error->status;
        end = memchr(reply->data, '\n', reply->size);
    }
    cs_span first = {reply->data, end ? (size_t)(end - reply->data) : reply->size};
    if (first.size < 3 || memcmp(first.data, "OK ", 3) != 0)
        return cs_fail(error, CS_INVALID, "the daemon answered: %s", CS_SHOW(first));
    return CS_OK;
}

static cs_status udp_open(carrier *line, cs_error *error)
{
    session_disconnect(&line->client->talk);
    return channel_open_udp(&line->chan, &line->client->talk.server, error);
}

/* Sends datagrams of whole lines until at most `keep` bytes are left. */
static cs_status send_datagrams(carrier *line, size_t keep, cs_error *error)
{
    cs_span rest = cs_buf_span(&line->lines);
    cs_status status = line->lines.failed ? cs_fail_memory(error) : CS_OK;
    while (status == CS_OK && rest.size > keep) {
        const char *last = memrchr(rest.data, '\n', CS_MIN(rest.size, DATAGRAM_SIZE));
        cs_span datagram = {rest.data, (size_t)(last + 1 - rest.data)};
        status = channel_send_datagram(&line->chan, datagram, &line->client->talk.due, error);
        rest = cs_span_skip(rest, datagram.size);
    }
    cs_buf_consume(&line->lines, line->lines.size - rest.size);
    return status;
}

static cs_status udp_put(carrier *line, const workload *load, const turn *at, cs_error *error)
{
    _Static_assert(NAME_MAX_SIZE + CS_MAX_KEY_SIZE + 32 < DATAGRAM_SIZE, "any line fits");
    workload_put_lines(load, at, &line->lines);
    return send_datagrams(line, DATAGRAM_SIZE, error);
}

static cs_status udp_push(carrier *line, cs_error *error)
{
    return send_datagrams(line, 0, error);
}

const transport *transport_named(const char *name)
{
    static const transport transports[] = {
        {"binary", false, binary_open, binary_put, binary_push, binary_finish},
        {"lines", true, lines_open, lines_put, lines_push, lines_finish},
        {"udp", true, udp_open, udp_put, udp_push, NULL},
    };
    for (size_t i = 0; i < CS_COUNT_OF(transports); i++)
        if (strcmp(transports[i].name, name) == 0)
            return &transports[i];
    return NULL;
}

void carrier_close(carrier *line)
{
    channel_close(&line->chan);
    cs_buf_free(&line->lines);
    skc_free(line->client);
}
