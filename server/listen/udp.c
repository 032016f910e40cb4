#include "server/listen/udp.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/listen/ingest.h"
#include "server/net/sockets.h"

#include <inttypes.h>
#include <unistd.h>

enum {
    DATAGRAMS_AT_ONCE = 64,
    /* More than any datagram, and not a power of two, so that they share no sets in the cache. */
    DATAGRAM_ROOM = 65536 + 1472,
    CALLS_PER_TURN = 16,
    TURNS_AT_STOP = 1000
};

struct udp_port {
    line_source source;
    uv_poll_t poll;
    int fd;
    network *allowed; /* one for each --allow-udp; with none, any source is */

    struct mmsghdr headers[DATAGRAMS_AT_ONCE];
    struct iovec vectors[DATAGRAMS_AT_ONCE];
    struct sockaddr_storage senders[DATAGRAMS_AT_ONCE];
    char datagrams[DATAGRAMS_AT_ONCE][DATAGRAM_ROOM];
};

static void on_reject(line_source *source, uint64_t line_number, const cs_error *why)
{
    (void)source;
    (void)line_number;
    log_warning("skipping input over UDP: %s", why->message);
}

static cs_status take_frame(node *self, cs_span *bytes, cs_error *error)
{
    frame_updates updates;
    cs_status status = frame_take_updates(bytes, self->settings->max_frame, &updates, error);
    if (status != CS_OK)
        return status;
    return ingest_batch(self, TRANSPORT_UDP, updates.sketch, &updates.batch, clock_unix_us(),
                        error);
}

static void take_frames(udp_port *port, cs_span bytes)
{
    ingest_flush(&port->source); /* earlier lines come first */
    while (bytes.size > 0) {
        cs_error error;
        if (take_frame(port->source.self, &bytes, &error) != CS_OK)
            ingest_reject(&port->source, &error);
    }
}

static void take_lines(udp_port *port, cs_span bytes)
{
    for (bool first = true; bytes.size > 0; first = false) {
        cs_span line = cs_span_take_line(&bytes);
        if (first && ingest_from_browser(line)) {
            cs_error error;
            cs_error_set(&error, CS_FORBIDDEN, "the datagram belongs to another protocol");
            ingest_reject(&port->source, &error);
            return;
        }
        ingest_line(&port->source, line);
        ingest_common_lines(&port->source, &bytes);
    }
}

static bool is_allowed(const udp_port *port, const struct sockaddr_storage *sender)
{
    size_t count = port->source.self->settings->allow_udp.count;
    for (size_t i = 0; i < count; i++)
        if (network_contains(&port->allowed[i], (const struct sockaddr *)sender))
            return true;
    return count == 0;
}

static void take_datagram(udp_port *port, size_t index)
{
    cs_span bytes = {port->datagrams[index], port->headers[index].msg_len};
    if (!is_allowed(port, &port->senders[index])) {
        endpoint sender = {port->senders[index], port->headers[index].msg_hdr.msg_namelen};
        char text[ENDPOINT_TEXT_SIZE];
        cs_error error;
        cs_error_set(&error, CS_FORBIDDEN, "%s is outside --allow-udp",
                     endpoint_format(text, &sender));
        ingest_reject(&port->source, &error);
    } else if (bytes.size > 0 && (uint8_t)bytes.data[0] == FRAME_MAGIC) {
        take_frames(port, bytes);
    } else {
        take_lines(port, bytes);
    }
    port->headers[index].msg_hdr.msg_namelen = sizeof port->senders[index];
}

/* Takes about as much as a TCP connection gets in a turn. Returns whether more may be waiting. */
static bool take_turn(udp_port *port)
{
    int count = DATAGRAMS_AT_ONCE;
    size_t turn_size = ingest_turn_size(&port->source);
    size_t size = 0;
    for (int calls = 0; count == DATAGRAMS_AT_ONCE && calls < CALLS_PER_TURN && size < turn_size;
         calls++) {
        count = recvmmsg(port->fd, port->headers, DATAGRAMS_AT_ONCE, 0, NULL);
        for (int i = 0; i < count; i++) {
            size += port->headers[i].msg_len;
            take_datagram(port, (size_t)i);
        }
    }
    ingest_flush(&port->source);
    return count == DATAGRAMS_AT_ONCE;
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)events;
    take_turn(poll->data);
    if (status < 0) /* libuv has stopped polling, and the read has cleared the error */
        uv_poll_start(poll, UV_READABLE, on_readable);
}

/* The kernel caps a request silently, unless it comes with the right to force it. */
static void enlarge_buffer(int fd, uint64_t wanted)
{
    int size = (int)wanted;
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size) != 0)
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
    socklen_t length = sizeof size;
    if (getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, &length) == 0 && (uint64_t)size / 2 < wanted)
        log_info("the UDP buffer holds %d bytes, not %" PRIu64
                 "; raise net.core.rmem_max if datagrams are dropped",
                 size / 2, wanted);
}

static void free_port(udp_port *port)
{
    close(port->fd);
    free(port->allowed);
    free(port);
}

cs_status udp_start(node *self, int fd, udp_port **out, cs_error *error)
{
    udp_port *port = must_alloc(sizeof *port);
    port->source = (line_source){self, TRANSPORT_UDP, .reject = on_reject};
    port->fd = fd;
    for (size_t i = 0; i < DATAGRAMS_AT_ONCE; i++) {
        port->vectors[i] = (struct iovec){port->datagrams[i], DATAGRAM_ROOM};
        port->headers[i].msg_hdr = (struct msghdr){.msg_name = &port->senders[i],
                                                   .msg_namelen = sizeof port->senders[i],
                                                   .msg_iov = &port->vectors[i],
                                                   .msg_iovlen = 1};
    }

    const string_list *networks = &self->settings->allow_udp;
    port->allowed = must_alloc((networks->count + 1) * sizeof *port->allowed);
    cs_status status = CS_OK;
    for (size_t i = 0; status == CS_OK && i < networks->count; i++)
        status = network_parse(networks->items[i], &port->allowed[i], error);
    if (status == CS_OK && uv_poll_init(self->loop, &port->poll, fd) != 0)
        status = cs_fail(error, CS_NETWORK, "cannot poll the UDP port");
    if (status != CS_OK) {
        free_port(port);
        return status;
    }
    enlarge_buffer(fd, self->settings->udp_buffer);
    port->poll.data = port;
    uv_poll_start(&port->poll, UV_READABLE, on_readable);
    *out = port;
    return CS_OK;
}

static void on_closed(uv_handle_t *handle)
{
    free_port(handle->data);
}

void udp_stop(udp_port *port)
{
    for (int turns = 0; turns < TURNS_AT_STOP && take_turn(port);)
        turns++;
    uv_close((uv_handle_t *)&port->poll, on_closed);
}
